// Compiled by types.test.ts, never run.

import { expectTypeOf } from 'vitest'
import {
  type FileStream,
  fileStream,
  type InputStream,
  iterableStream,
  type MemoryStream,
  memoryStream,
  type OutputStream,
} from '../../src/index.js'

interface View {
  member: string
  seconds: number
}

declare const views: View[]
declare const feed: AsyncIterable<View>
declare function toView(record: unknown): View
declare function sendViewsTo(output: OutputStream<View>): void
declare function loadViews(options: { sideInputs: InputStream<View | null, string>[] }): void
declare function loadAnything(stream: InputStream): void

const typed = fileStream<View>('views.ndjson')
expectTypeOf(typed).toEqualTypeOf<FileStream<View, undefined>>()
const untyped = fileStream('views.csv', { key: 'member' })
expectTypeOf(untyped).toEqualTypeOf<FileStream<Record<string, unknown>, unknown>>()
const parsed = fileStream('views.csv', { parse: toView, key: 'seconds' })
expectTypeOf(parsed).toEqualTypeOf<FileStream<View, number>>()
const converted = fileStream('views.csv', { parse: (row) => ({ id: Number(row.id) }), key: 'id' })
expectTypeOf(converted).toEqualTypeOf<FileStream<{ id: number }, number>>()
const computed = fileStream('views.csv', { parse: (row) => ({ id: Number(row.id) }), key: (row) => `${row.id}` })
expectTypeOf(computed).toEqualTypeOf<FileStream<{ id: number }, string>>()
const named = fileStream<View, 'member'>('views.ndjson', { key: 'member' })
expectTypeOf(named).toEqualTypeOf<FileStream<View, string>>()
fileStream<View>('views.ndjson', { key: 'member' })
fileStream<View>('views.ndjson', { key: (view) => view.member })
// @ts-expect-error: a view has no such field
fileStream<View>('views.ndjson', { key: 'url' })

const output = fileStream('out.ndjson')
sendViewsTo(output)
sendViewsTo(fileStream('out.csv', { columns: ['member'] }))
sendViewsTo(memoryStream('out'))
loadViews({ sideInputs: [fileStream('views.csv', { key: 'member' })] })
loadViews({ sideInputs: [fileStream('views.csv', { key: (view) => view.member })] })
loadViews({ sideInputs: [memoryStream('v', views, { key: 'member' })] })
loadAnything(fileStream('views.csv', { key: 'member' }))

const keyed = memoryStream('v', views, { key: 'member', partitions: 2 })
expectTypeOf(keyed).toEqualTypeOf<MemoryStream<View, string>>()
const keyless = memoryStream('v', views)
expectTypeOf(keyless).toEqualTypeOf<MemoryStream<View, undefined>>()
const live = iterableStream('v', feed, { key: (view) => view.seconds })
expectTypeOf(live).toEqualTypeOf<InputStream<View, number>>()
// @ts-expect-error: a view has no such field
memoryStream('v', views, { key: 'url' })
