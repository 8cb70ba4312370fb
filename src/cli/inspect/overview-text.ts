import { isObject } from '../../table/options.js'
import { formatBytes, formatCount, formatNumber } from '../format.js'
import type { Overview, Position, TableOverview } from './overview.js'

/** The lines of the overview, with an empty one between folders. */
export function overviewText(overviews: readonly Overview[]): string[] {
  return overviews.flatMap((overview) => ['', ...folderLines(overview)]).slice(1)
}

function folderLines({ kind, name, path, diskBytes, tasks, inputs, outputs, tables }: Overview): string[] {
  const job = kind === 'table' ? [] : [tasks === undefined ? 'no offsets committed' : formatCount(tasks, 'task')]
  const facts = [...job, `${formatBytes(diskBytes)} in ${path}`]
  return [
    `${kind === 'table' ? 'Table' : 'Application'} ${name}: ${facts.join(', ')}`,
    ...inputs.map((input) => `  input ${positionText(input)}`),
    ...outputs.map((output) => `  output ${positionText(output)}`),
    ...tables.flatMap(tableLines),
  ]
}

function tableLines(table: TableOverview): string[] {
  const facts = [formatCount(table.records, 'record'), formatBytes(table.bytes)]
  if (table.expired > 0) facts.push(`${formatNumber(table.expired)} more expired`)
  for (const serde of ['keySerde', 'valueSerde'] as const) if (table[serde]) facts.push(`with a ${serde}`)
  return [
    `  table ${placeText(table.name, table.partition)}: ${facts.join(', ')}`,
    ...table.sideInputs.map((source) => `    side input ${positionText(source)}`),
    ...(table.changelog ? [`    changelog ${positionText(table.changelog)}`] : []),
  ]
}

const placeText = (name: string, partition: number | undefined) =>
  partition === undefined ? name : `${name}, partition ${partition}`

function positionText({ stream, partition, checkpoint }: Position): string {
  return `${placeText(stream, partition)}: ${checkpointText(checkpoint)}`
}

function checkpointText(checkpoint: unknown): string {
  if (checkpoint === null) return 'no checkpoint'
  if (typeof checkpoint === 'string') return checkpoint
  const { version, bytes, crc, offset, line, topicId } = isObject(checkpoint)
    ? checkpoint
    : ({} as Record<string, unknown>)
  if (version === 1 && topicId && typeof offset === 'number') return `offset ${formatNumber(offset)}`
  const isOfFile = (version === 1 || version === 2) && typeof bytes === 'number' && typeof crc === 'number'
  if (!isOfFile) return JSON.stringify(checkpoint)
  if (typeof offset !== 'number' || typeof line !== 'number') return `${formatBytes(bytes)} written`
  return `offset ${formatNumber(offset)}, line ${formatNumber(line)}, ${formatBytes(bytes)} read`
}
