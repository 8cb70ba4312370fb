import type { Application } from '../runtime/app.js'
import type { KeyReader } from '../streams/record-key.js'
import type { InputStream } from '../streams/stream.js'
import type { Blueprint } from '../table/descriptor.js'
import type { MemoryStore } from './fake-store.js'
import type { Entry } from './records.js'
import type { TestAppOptions } from './types.js'

export type Contents = MemoryStore | readonly Entry[]

/** What a test has asked for. Every run of it starts from this, and leaves it as it is. */
export interface Plan {
  readonly owner: string
  readonly app: Application
  readonly options: TestAppOptions
  readonly streams: ReadonlyMap<InputStream, { readonly values: readonly unknown[]; readonly keyOf: KeyReader }>
  readonly tables: ReadonlyMap<Blueprint, Contents>
}
