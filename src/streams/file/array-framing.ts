import { Frames, type Framing, type Stretch } from './framing.js'

const [TAB, LF, CR, SPACE] = [9, 10, 13, 32]
const [QUOTE, COMMA, BACKSLASH] = [34, 44, 92]
const [OPEN_BRACKET, CLOSE_BRACKET, OPEN_BRACE, CLOSE_BRACE] = [91, 93, 123, 125]

/** The elements of one JSON array. Reading goes on right after an element, so that more can be added there. */
export const arrayFraming: Framing = {
  extendsRecord: (_previous, text) => !/^[ \t\r\n]*([,\]]|$)/.test(text),
  frame: frameElements,
}

function frameElements({ text, from, first, last }: Stretch): Frames {
  const frames = new Frames()
  // Always at the bracket or comma that comes before an element, or at the closing bracket.
  let at = skipSpace(text, from)
  if (first) {
    if (at === text.length) return frames
    if (text[at] !== '[') {
      return frames.damaged(at, 'expected a JSON array; for one JSON value a line, give format: "ndjson"')
    }
    const inside = skipSpace(text, at + 1)
    if (text[inside] === ']') at = inside
  }
  while (text[at] !== ']') {
    const start = skipSpace(text, at + 1)
    const stop = endOfElement(text, start)
    if (stop >= text.length) {
      return last ? frames.damaged(Math.min(start, text.length), 'the file ends before the array does') : frames
    }
    if (text[stop] === '}') return frames.damaged(stop, 'a closing brace matches nothing')
    if (text[stop] === '\n') return frames.damaged(stop, 'a string is never closed')
    let end = stop
    while (end > start && isSpace(text.charCodeAt(end - 1))) end--
    frames.add(start, end, end)
    at = stop
  }
  const rest = skipSpace(text, at + 1)
  if (rest === text.length) return frames
  return frames.damaged(rest, 'text follows the array; for one JSON value a line, give format: "ndjson"')
}

/** Finds the comma or bracket after an element, or else the character that shows damage, or the end of the text. */
function endOfElement(text: string, start: number): number {
  let depth = 0
  for (let at = start; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code === QUOTE) {
      for (at++; at < text.length; at++) {
        const inner = text.charCodeAt(at)
        if (inner === QUOTE) break
        if (inner === LF) return at
        if (inner === BACKSLASH) at++
      }
    } else if (code === OPEN_BRACE || code === OPEN_BRACKET) depth++
    else if (code === CLOSE_BRACE || code === CLOSE_BRACKET) {
      if (depth-- === 0) return at
    } else if (code === COMMA && depth === 0) return at
  }
  return text.length
}

function skipSpace(text: string, from: number): number {
  let at = from
  while (at < text.length && isSpace(text.charCodeAt(at))) at++
  return at
}

function isSpace(code: number): boolean {
  return code === SPACE || code === LF || code === CR || code === TAB
}
