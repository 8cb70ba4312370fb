import { propertyOf } from '../../table/errors.js'
import { UsageError } from '../errors.js'

// Parsers quote the text that they stumble on, which may be a secret. So neither their messages nor their errors
// are passed on: only the line.

type Parser = (text: string, file: string) => Promise<unknown>

function invalid(file: string, format: string, text: string, position: number | undefined, problem?: string) {
  const line = position === undefined ? '' : `:${text.slice(0, position).split('\n').length}`
  return new UsageError(`${file}${line} is not valid ${format}${problem ? `: ${problem}` : ''}`)
}

const properties: Parser = async (text) => {
  const { parseLines } = await import('dot-properties')
  return Object.fromEntries(parseLines(text).filter((line) => Array.isArray(line)))
}

const json: Parser = async (text, file) => {
  try {
    return JSON.parse(text)
  } catch (error) {
    const stated = / at position (\d+)( \(line.*)?$/.exec(String(propertyOf(error, 'message')))?.[1]
    // V8 does not say where an unexpected token is.
    const { parseDocument } = await import('yaml')
    const position = stated ? Number(stated) : parseDocument(text, { schema: 'json' }).errors[0]?.pos[0]
    throw invalid(file, 'JSON', text, position)
  }
}

const yaml: Parser = async (text, file) => {
  const { parseDocument } = await import('yaml')
  const document = parseDocument(text, { merge: true, logLevel: 'error' })
  // An unknown tag is only a warning, but `password: !abc` would silently be empty.
  const [problem] = [...document.errors, ...document.warnings]
  if (problem) throw invalid(file, 'YAML', text, problem.pos[0], problem.code.toLowerCase().replaceAll('_', ' '))
  try {
    return document.toJS() ?? {}
  } catch {
    throw invalid(file, 'YAML', text, undefined, 'an alias cannot be expanded; quote a value that begins with *')
  }
}

export const PARSERS = new Map([
  ['.properties', properties],
  ['.json', json],
  ['.yaml', yaml],
  ['.yml', yaml],
])
