import { printable } from '../../table/printable.js'
import { LISTS, type List, type Plan, type PlanEdge, type PlanNode } from './model.js'
import { edgeWords, kindWords, settingsOf } from './wording.js'

const SHAPES: Partial<Record<List, readonly [open: string, close: string]>> = {
  operators: ['[', ']'],
  tables: ['[(', ')]'],
}
const STREAM_SHAPE = ['([', '])'] as const

/**
 * Inside quotes, Mermaid still reads HTML, Markdown and directives, so all but plain text becomes an entity code.
 * Plain text is not enough after "www", which begins a link, or "direction", which is a statement.
 */
const SPECIAL = /[^\p{L}\p{N} .,/-]|(?<=www)\.|(?<=direction) /giu

/** What it finds even after decoding: formulas, line breaks, icons, and its own marks for entities. */
const DECODED_SYNTAX = /\$(?=\$)|\\(?=n)|:(?=fa-)|ﬂ(?=°)|¶(?=ß)/g
const ZERO_WIDTH_SPACE = '\u200b'

function escaped(text: string): string {
  return printable(text)
    .replace(DECODED_SYNTAX, `$&${ZERO_WIDTH_SPACE}`)
    .replace(SPECIAL, (char) => `#${char.codePointAt(0)};`)
}

/** A plan as a Mermaid flowchart. */
export function planAsMermaid(plan: Plan): string {
  const nodes = LISTS.flatMap((list) => {
    const [open, close] = SHAPES[list] ?? STREAM_SHAPE
    return plan[list].map((node) => `${node.id}${open}"${labelOf(node)}"${close}`)
  })
  return `${['flowchart TD', ...nodes, ...plan.edges.map(arrowOf)].join('\n  ')}\n`
}

function labelOf(node: PlanNode): string {
  const name = node.name === undefined ? [] : [node.name]
  return [kindWords(node).replace('#', ''), ...name, ...settingsOf(node)].map(escaped).join('<br>')
}

function arrowOf(edge: PlanEdge): string {
  return `${edge.from} ${edge.kind === 'messages' ? '-->' : `-.->|${edgeWords(edge)}|`} ${edge.to}`
}
