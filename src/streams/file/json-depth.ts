import { MAX_DEPTH } from './limits.js'

const [QUOTE, BACKSLASH] = [34, 92]
const [OPEN_BRACKET, CLOSE_BRACKET, OPEN_BRACE, CLOSE_BRACE] = [91, 93, 123, 125]

/** True for JSON that would parse, but then overflow the stack of whatever writes or compares it. */
export function isTooDeep(json: string): boolean {
  if (json.length <= 2 * MAX_DEPTH || countOf(json, '[') + countOf(json, '{') <= MAX_DEPTH) return false
  for (let at = 0, depth = 0, quoted = false; at < json.length; at++) {
    const code = json.charCodeAt(at)
    if (code === QUOTE) quoted = !quoted
    else if (code === BACKSLASH) at++
    else if (quoted) continue
    else if (code === CLOSE_BRACE || code === CLOSE_BRACKET) depth--
    else if ((code === OPEN_BRACE || code === OPEN_BRACKET) && ++depth > MAX_DEPTH) return true
  }
  return false
}

/** Stops counting past the limit. */
function countOf(text: string, character: string): number {
  let count = 0
  for (let at = text.indexOf(character); at !== -1 && count <= MAX_DEPTH; at = text.indexOf(character, at + 1)) count++
  return count
}
