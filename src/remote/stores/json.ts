import { SidetableError } from '../../table/errors.js'
import { lostInJson } from '../../table/json.js'
import { type AnyPatch, applyPatch, checkPatch } from '../../table/patch.js'
import { badResponse } from '../answers.js'

export function toJson(value: unknown): string {
  const lost = lostInJson(value)
  if (lost) throw new SidetableError('INVALID_VALUE', `the value${lost}, which JSON would change; convert it first`)
  return JSON.stringify(value)
}

export function fromJson<V>(text: string): V {
  try {
    return JSON.parse(text)
  } catch {
    // The parser's error would quote the record.
    throw badResponse('the record is not valid JSON')
  }
}

export function checkJsonPatch(update: unknown): asserts update is AnyPatch {
  checkPatch(update)
  const lost = update.set && lostInJson(update.set)
  if (lost) throw new SidetableError('INVALID_UPDATE', `set${lost}, which JSON would change; convert it first`)
}

export function fieldsOf({ set = {}, increment = {}, unset = [] }: AnyPatch): string[] {
  return [...Object.keys(set), ...Object.keys(increment), ...unset]
}

/** The other fields keep their very text, because parsing would round another program's 64-bit numbers. */
export function patchJson(text: string, patch: AnyPatch): string {
  const patched = applyPatch(fromJson<Record<string, unknown>>(text), patch)
  const members = membersOf(text)
  for (const field of fieldsOf(patch)) {
    if (Object.hasOwn(patched, field)) members.set(field, `${JSON.stringify(field)}:${JSON.stringify(patched[field])}`)
    else members.delete(field)
  }
  return `{${[...members.values()].join()}}`
}

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],]/g

/** Each field of a valid JSON object, with its text from the name on. */
function membersOf(text: string): Map<string, string> {
  const members = new Map<string, string>()
  let depth = 0
  let member: { name: string; start: number } | undefined
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token === '{' || token === '[') depth++
    else if (token === '}' || token === ']') depth--
    else if (token !== ',') member ??= { name: JSON.parse(token), start: index }
    if (member && (depth === 0 || (depth === 1 && token === ','))) {
      members.set(member.name, text.slice(member.start, index).trimEnd())
      member = undefined
    }
  }
  return members
}
