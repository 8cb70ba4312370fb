import type { Row } from '../fields.js'

interface AnyLookup {
  /** For messages, so it holds no secret. */
  readonly name: string
  /** The field that holds the key, if the records have one. */
  readonly key: string
  /** All that its records may have, if that is known. */
  readonly fields: readonly string[] | undefined
  /** A digest that differs for another source. */
  readonly identity: string
  warnings(): string[]
  close(): Promise<void>
}

export interface FileLookup extends AnyLookup {
  readonly isRemote: false
  readonly firstKey: string | undefined
  find(key: string): Row | undefined
}

export interface RemoteLookup extends AnyLookup {
  readonly isRemote: true
  /** How many rows may wait for their answers. */
  readonly rowsAhead: number
  find(key: string): Promise<Row | undefined>
  /** How many keys no cache could answer. */
  asked(): number
}

/** The table of a join, open for looking up keys. */
export type Lookup = FileLookup | RemoteLookup
