import { resolve } from 'node:path'
import { fileStream, type OutputStream, type StreamWriter } from '../../index.js'
import { openSource } from '../../streams/file/open-source.js'
import { hasColumns } from '../../streams/file/options.js'
import type { InputStream } from '../../streams/stream.js'
import { type Tally, toCheckpoint, toProgress } from './checkpoint.js'
import type { Destination } from './destination.js'
import type { Row } from './fields.js'
import { Naming } from './naming.js'
import { type KeyedRow, type RowFile, valuesOf } from './row-file.js'
import type { Selection } from './selection.js'

export interface Match extends KeyedRow {
  readonly record: Row | undefined
}

type Held = [row: Row, record: Row | null]

export interface OutputPlan {
  readonly input: RowFile
  readonly selection: Selection
  readonly destination: Destination
  readonly inner: boolean
  /** A checkpoint with another is not used. */
  readonly identity: string
  /** Where rows may wait. */
  holdingFile(): string
}

/** Merges, counts and writes rows. Where CSV's columns are known only at the end, rows wait on disk for `finish`. */
export class JoinedOutput implements OutputStream<Match> {
  readonly name: string
  readonly holdsRows: boolean
  tally: Tally = { rows: 0, matched: 0, keyless: 0 }
  /** One key of this run that matched nothing. */
  missed: string | undefined
  #naming: Naming

  constructor(private readonly plan: OutputPlan) {
    const { input, selection, destination } = plan
    const knowsColumns = selection.fields && (input.source.columns || input.stream.resumable)
    this.name = destination.path === undefined ? 'standard output' : resolve(destination.path)
    this.holdsRows = hasColumns(destination.format) && !knowsColumns
    this.#naming = new Naming(input.fields)
  }

  async write({ checkpoint }: { checkpoint: string | undefined }): Promise<StreamWriter<Match>> {
    const { input, selection, destination, identity, holdingFile } = this.plan
    const earlier = checkpoint === undefined ? undefined : toProgress(checkpoint, identity)
    const naming = new Naming(input.fields, earlier?.names)
    this.#naming = naming
    this.tally = earlier?.tally ?? { rows: 0, matched: 0, keyless: 0 }
    naming.learn(selection.fields ?? [])
    if (!this.holdsRows) naming.announce()
    const stream = this.holdsRows ? fileStream(holdingFile()) : destination.stream(naming.columns)
    const writer = await stream.write({ checkpoint: earlier?.file })
    return {
      send: (match) => this.#send(match, writer),
      flush: async () => {
        const progress = { join: identity, tally: { ...this.tally }, names: naming.names }
        const file = await writer.flush?.()
        return typeof file === 'string' ? toCheckpoint({ ...progress, file }) : undefined
      },
      close: () => writer.close?.(),
    }
  }

  /** Writes the rows that have waited. */
  async finish(): Promise<void> {
    if (!this.holdsRows) return
    const naming = this.#naming
    const held = await openSource(this.plan.holdingFile(), { format: 'ndjson', exactNumbers: true })
    naming.announce()
    const writer = await this.plan.destination.stream(naming.columns).write({ checkpoint: undefined })
    try {
      for await (const rows of valuesOf(held.stream() as InputStream<Held>)) {
        let room: unknown
        for (const [row, record] of rows) room = writer.send(naming.merge(row, record), {})
        await room
      }
    } finally {
      await writer.close?.()
    }
  }

  #send({ row, key, record }: Match, writer: StreamWriter): unknown {
    const { input, selection, inner } = this.plan
    const { tally } = this
    const added = record && key !== undefined ? selection.from(record, key) : null
    tally.rows++
    if (added) tally.matched++
    else if (key === undefined) tally.keyless++
    else this.missed ??= key
    input.learn(row)
    this.#naming.learn(added ? Object.keys(added) : [])
    if (inner && !added) return undefined
    return writer.send(this.holdsRows ? ([row, added] satisfies Held) : this.#naming.merge(row, added), {})
  }
}
