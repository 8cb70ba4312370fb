import { compareEncoded, type KeyId } from '../../table/keys.js'
import type { RowFormat } from '../row-format.js'
import { liveValue, PAGE_SIZE, type Page, type RowsView } from '../rows.js'
import { between, type Sorted } from '../sorted.js'
import type { Database, KeyRange, LevelSnapshot } from './database.js'
import type { Change } from './overlay.js'

/** A snapshot of LevelDB, with the changes that were still on their way there. */
export class LevelView implements RowsView {
  readonly #snapshot: LevelSnapshot

  constructor(
    private readonly database: Database,
    private readonly range: KeyRange,
    private readonly format: RowFormat,
    private readonly changes: Sorted<Change>,
  ) {
    this.#snapshot = database.snapshot()
  }

  get(_: KeyId, key: unknown): unknown {
    const encoded = this.format.encodeKey(key)
    const change = this.changes.get(encoded)
    const text = change === undefined ? this.database.get(this.range.gte + encoded, this.#snapshot) : change
    return liveValue(this.format.decode(text))
  }

  async *pages(from: unknown, to: unknown): AsyncGenerator<Page> {
    const prefix = this.range.gte
    const [low, high] = [from, to].map((key) => (key === undefined ? undefined : this.format.encodeKey(key)))
    const range = { gte: prefix + (low ?? ''), lt: high === undefined ? this.range.lt : prefix + high }
    const changes = between(this.changes, low, high)
    let change = changes.next().value
    let page: Page = []
    const add = (key: string, text: Change) => {
      if (text !== null) page.push([this.format.decodeKey(key), this.format.decode(text)])
    }
    for await (const stored of this.database.pages(range, this.#snapshot)) {
      for (const [prefixed, text] of stored) {
        const key = prefixed.slice(prefix.length)
        let replaced = false
        for (; change && compareEncoded(change[0], key) <= 0; change = changes.next().value) {
          replaced = change[0] === key
          add(change[0], change[1])
        }
        if (!replaced) add(key, text)
      }
      yield page
      page = []
    }
    for (; change; change = changes.next().value) {
      add(change[0], change[1])
      if (page.length >= PAGE_SIZE) yield page.splice(0)
    }
    yield page
  }

  async close(): Promise<void> {
    // LevelDB would make this wait for every iteration that the user has left unfinished.
    void this.#snapshot.close()
  }
}
