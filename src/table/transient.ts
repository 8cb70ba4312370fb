import isNetworkError from 'is-network-error'
import { isError, SidetableError } from './errors.js'

const PROGRAMMING_ERRORS = new Set(['TypeError', 'RangeError', 'ReferenceError', 'SyntaxError'])

/** Whether what a store threw is taken for an outage, where nobody has said. */
export function looksTransient(thrown: unknown): boolean {
  if (thrown instanceof SidetableError) return thrown.retriable
  if (!isError(thrown)) return typeof thrown === 'object' && thrown !== null
  return !PROGRAMMING_ERRORS.has(thrown.name) || isNetworkError(thrown)
}
