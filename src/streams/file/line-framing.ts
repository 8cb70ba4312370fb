import { Frames, type Framing, type Stretch } from './framing.js'
import { MAX_COLUMNS } from './limits.js'

const LF = 10
const CR = 13
const SPACE = 32

function extendsRecord(previous: number, text: string): boolean {
  return previous !== LF && !/^\r?(\n|$)/.test(text)
}

function withoutReturn(text: string, start: number, end: number): number {
  return end > start && text.charCodeAt(end - 1) === CR ? end - 1 : end
}

function isBlank(text: string, start: number, end: number): boolean {
  return start === end || (text.charCodeAt(start) <= SPACE && /^[ \t\r]*$/.test(text.slice(start, end)))
}

/** True for a line of nothing but spaces and separators, which is how a spreadsheet saves an empty row. */
export function isEmptyRow(text: string, start: number, end: number, delimiter: string): boolean {
  for (let at = start; at < end; at++) if (text[at] !== delimiter && text[at] !== ' ') return false
  return true
}

/** One record a line. */
export const lineFraming: Framing = {
  extendsRecord,
  frame({ text, from, last }) {
    const frames = new Frames()
    for (let start = from; start < text.length; ) {
      const newline = text.indexOf('\n', start)
      if (newline === -1 && !last) break
      const end = withoutReturn(text, start, newline === -1 ? text.length : newline)
      const next = newline === -1 ? text.length : newline + 1
      if (!isBlank(text, start, end)) frames.add(start, end, next)
      else if (newline !== -1) frames.consumed = next
      start = next
    }
    return frames
  },
}

/**
 * One record a line, except that a quoted field may hold line breaks.
 * `padded` is the delimiter with the spaces that the file puts around it.
 */
export function quotedLineFraming(delimiter: string, padded = delimiter): Framing {
  return { extendsRecord, frame: (stretch) => frameQuotedLines(stretch, delimiter, padded) }
}

function frameQuotedLines({ text, from, last }: Stretch, delimiter: string, padded: string): Frames {
  const frames = new Frames()
  const find = (character: string, start: number) => {
    const found = text.indexOf(character, start)
    return found === -1 ? text.length : found
  }
  let quote = find('"', from)
  for (let start = from; start < text.length; ) {
    let newline = find('\n', start)
    while (quote < newline) {
      // A quote opens a field only at its start. Anywhere else it is text, as in 5" nail.
      if (quote === start || text[quote - 1] === delimiter || text.endsWith(padded, quote)) {
        const closing = closingQuote(text, quote)
        if (closing === -1) return last ? frames.damaged(quote, 'a quote is never closed') : frames
        if (closing > newline) {
          // Most likely the quote was left open, and this one opens a field of a later record.
          const closes =
            endsField(text[closing + 1], delimiter) ||
            padded.startsWith(text.slice(closing + 1, closing + 1 + padded.length))
          if (!closes) return frames.damaged(quote, 'a quote is never closed')
          newline = find('\n', closing)
        }
        quote = closing
      }
      quote = find('"', quote + 1)
    }
    const terminated = newline < text.length
    if (!terminated && !last) break
    const end = withoutReturn(text, start, newline)
    const next = terminated ? newline + 1 : newline
    if (end - start >= MAX_COLUMNS && isTooWide(text.slice(start, end), delimiter)) {
      return frames.damaged(start, `a row has more than ${MAX_COLUMNS} columns`)
    }
    if (!isEmptyRow(text, start, end, delimiter)) frames.add(start, end, next)
    else if (terminated) frames.consumed = next
    start = next
  }
  return frames
}

function isTooWide(row: string, delimiter: string): boolean {
  return row.replace(/"[^"]*"/g, '').split(delimiter, MAX_COLUMNS + 1).length > MAX_COLUMNS
}

function closingQuote(text: string, opening: number): number {
  let quote = text.indexOf('"', opening + 1)
  while (quote !== -1 && text[quote + 1] === '"') quote = text.indexOf('"', quote + 2)
  return quote
}

function endsField(character: string | undefined, delimiter: string): boolean {
  return character === undefined || character === delimiter || character === '\n' || character === '\r'
}
