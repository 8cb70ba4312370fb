import { levelTable, memoryStream, memoryTable, remoteTable, streamApp } from 'sidetable'
import { expect, it } from 'vitest'
import { logStream } from '../runtime/support.js'
import { itself as f, partitioned } from './support.js'

const refusal = (text) => expect.objectContaining({ code: 'INVALID_OPTION', message: expect.stringContaining(text) })
const building = (build) => () =>
  streamApp('job', (graph) => {
    const input = (partitions, name = `of ${partitions}`) => graph.input(memoryStream(name, [], { partitions }))
    build(input(3, 'in'), input, graph)
  })

it.each([
  [{}, 'give either tumbling or session'],
  [{ tumbling: 1, session: 1 }, 'give either tumbling or session'],
  [{ tumbling: 0 }, 'tumbling'],
  [{ tumbling: 1, id: undefined }, 'id'],
  [{ tumbling: 1, sliding: 1 }, 'sliding'],
  [{ tumbling: 1, mode: 'both' }, 'mode'],
  [{ tumbling: 1, fold: f }, 'initial and fold go together'],
  [{ tumbling: 1, early: {} }, 'early needs count, time or both'],
  [{ tumbling: 1, early: { count: 0 } }, 'count'],
  [{ tumbling: 1, timestamp: f, late: { count: 1 } }, 'late needs a lateness above 0'],
  [{ tumbling: 1, lateness: 1 }, 'lateness needs timestamp'],
  [{ tumbling: 1, idleAfter: 1 }, 'idleAfter needs timestamp'],
  [{ tumbling: 1, lateTo: memoryStream('late') }, 'lateTo needs timestamp'],
  [{ tumbling: 1, valueSerde: JSON }, 'valueSerde'],
])('refuses the window %o', (options, text) => {
  expect(building((stream) => stream.window({ id: 'w', ...options }))).toThrow(refusal(text))
})

const JOIN = { id: 'j', ttl: 1 }
const table = memoryTable({ name: 'table' })
const readOnly = remoteTable({ name: 'remote', read: { get: f } })
const writeOnly = remoteTable({ name: 'remote', write: { put: f } })
const unknownKeys = partitioned('log', [logStream('a'), logStream('b'), logStream('c')])

function foreignStream() {
  let stream
  building((given) => (stream = given))()
  return stream
}

it.each([
  ['two operators have the id "x"', (s) => s.broadcast({ id: 'x' }).window({ id: 'x', tumbling: 1 })],
  ['"table" is the id of an operator', (s) => s.sendTo(table).partitionBy(f, { id: 'table' })],
  ['"in" is the id of an operator', (s) => s.broadcast({ id: 'in' })],
  ['named "table"', (s) => s.sendTo(table).sendTo(levelTable({ name: 'table' }))],
  ['cannot write to "remote", which is read-only', (s) => s.sendTo(readOnly)],
  ['cannot write to "remote", which has no update', (s) => s.sendUpdateTo(writeOnly, f)],
  ['cannot read "remote"', (s) => s.join(writeOnly, f, f)],
  ['"of 2" has 2 partitions, but the joinStream "j" has 3', (s, input) => s.joinStream(input(2), f, JOIN)],
  [
    '"of 1" has 1 partitions, but the window "w" has 3',
    (s, input) => s.merge(input(1)).window({ id: 'w', session: 1, key: f }),
  ],
  ['"of 2" has 2 partitions, but the table "table" has 3', (_, input) => input(2).join(table, f, f)],
  ['"b" goes to all', (s) => s.broadcast({ id: 'b' }).merge(s).window({ id: 'w', session: 1, key: f })],
  [
    '"log", which needs a partitionOf',
    (s, _, graph) => s.partitionBy(f, { id: 'p' }).joinStream(graph.input(unknownKeys), f, JOIN),
  ],
  ['a stream that an operator of this graph gave', (s) => s.merge(foreignStream())],
  ['a stream that an operator of this graph gave', (s) => s.joinStream(memoryStream('raw'), f, JOIN)],
  ['the graph is finished', () => foreignStream().broadcast({ id: 'b' })],
  ['ttl', (s) => s.joinStream(s, f, { id: 'j' })],
  ['two functions, one for each stream', (s) => s.joinStream(s, f, { ...JOIN, timestamp: f })],
  ['partitionBy', (s) => s.partitionBy(f)],
  ['a callback', (s) => s.partitionBy('field', { id: 'p' })],
  ['a callback', (s) => s.mapAsync()],
  ['outputs', (s) => s.sink(f, { outputs: [table] })],
  ['delay', (s) => s.join(readOnly, f, f, { retryMiss: {} })],
  ['attempts', (s) => s.join(readOnly, f, f, { retryMiss: { delay: 1, attempts: 0 } })],
])('refuses a graph, saying: %s', (text, build) => {
  expect(building(build)).toThrow(refusal(text))
})
