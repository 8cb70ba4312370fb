import { causeChain, messageOf, propertyOf, SidetableError } from '../../table/errors.js'

export function inUse(path: string, cause?: unknown): SidetableError {
  const message = `The state directory ${path} is in use by another table, job or process`
  return new SidetableError('STATE_IN_USE', message, { cause })
}

export function damaged(path: string, problem: string, cause?: unknown): SidetableError {
  const message = `The state directory ${path} is damaged: ${problem}. Restore it from a copy, or start afresh`
  return new SidetableError('STATE_DAMAGED', message, { cause })
}

/** Names the directory and the root cause of a failure of LevelDB or of the file system. */
export function stateError(path: string, doing: string, error: unknown): SidetableError {
  if (error instanceof SidetableError) return error
  const chain = causeChain(error)
  const codes = chain.map((link) => propertyOf(link, 'code'))
  const problem = messageOf(chain.at(-1))
  if (codes.includes('LEVEL_LOCKED') && !/permission|read-only/i.test(problem)) return inUse(path, error)
  if (/^Corruption|^IO error.*No such file|does not exist/.test(problem)) return damaged(path, problem, error)
  return new SidetableError('STATE_FAILED', `Cannot ${doing} the state directory ${path}: ${problem}`, { cause: error })
}
