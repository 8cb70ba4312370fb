import type { ClassicLevel } from 'classic-level'
import { ignore } from '../../table/awaitable.js'
import { SidetableError } from '../../table/errors.js'
import { PAGE_SIZE } from '../rows.js'
import { type LevelOptions, type LockedLevel, lockLevel } from './directory.js'
import { readSeal, SEAL_FILE, type Seal, verifyFiles, verifyFinished, writeSeal } from './seal.js'
import { damaged, stateError } from './state-errors.js'

/** In UTF-16 code units, as stored, without the table's prefix. */
export const MAX_KEY_LENGTH = 16_384

export interface Batch {
  put(key: string, value: string): unknown
  del(key: string): unknown
}

export interface KeyRange {
  readonly gte: string
  readonly lt: string
}

export type LevelSnapshot = ReturnType<ClassicLevel['snapshot']>

/** Each commit adds its number and removes the one before, so a commit that is lost from the log leaves two. */
const COMMITS: KeyRange = { gte: 'commit:', lt: 'commit;' }
const commitKey = (number: number) => `${COMMITS.gte}${number}`
/** Added by the first commit, whose loss leaves no number behind. */
const BEGUN_KEY = 'begun'

/** One state directory. After any failure it refuses all use, so that nothing is built on a doubtful state. */
export class Database {
  static async open(path: string, tuning?: LevelOptions): Promise<Database> {
    let lock: LockedLevel | undefined
    try {
      const seal = await readSeal(path)
      const unfinished = seal ? await verifyFiles(path, seal) : []
      lock = await lockLevel(path, !seal, tuning)
      const database = new Database(path, lock, seal)
      await verifyFinished(
        path,
        database.#tableFiles().filter((name) => unfinished.includes(name)),
      )
      await database.#recover()
      return database
    } catch (error) {
      await lock?.release().catch(ignore)
      throw stateError(path, 'open', error)
    }
  }

  failure: SidetableError | undefined
  readonly #level: ClassicLevel
  #commit = 0
  #synced = 0
  #queue: Promise<unknown> = Promise.resolve()

  private constructor(
    readonly path: string,
    private readonly lock: LockedLevel,
    private readonly seal: Seal | undefined,
  ) {
    this.#level = lock.level
  }

  get(key: string, snapshot?: LevelSnapshot): string | undefined {
    if (this.failure) throw this.failure
    try {
      return snapshot ? this.#level.getSync(key, { snapshot }) : this.#level.getSync(key)
    } catch (error) {
      throw this.#fail('read', error)
    }
  }

  /** A JSON record of our own bookkeeping. */
  record<T>(key: string): T | undefined {
    const text = this.get(key)
    try {
      return text === undefined ? undefined : JSON.parse(text)
    } catch (cause) {
      throw this.#fail('read', damaged(this.path, 'one of its own records cannot be read', cause))
    }
  }

  snapshot(): LevelSnapshot {
    if (this.failure) throw this.failure
    return this.#level.snapshot()
  }

  async *pages(range: KeyRange, snapshot?: LevelSnapshot): AsyncGenerator<[string, string][]> {
    const iterator = this.#level.iterator({ ...range, snapshot, highWaterMarkBytes: 256 * 1024 })
    try {
      // Small at first, because many readers want only the first few records.
      for (let size = 32; ; size = Math.min(PAGE_SIZE, size * 4)) {
        const page = await iterator.nextv(size).catch((error) => {
          const closed = this.#level.status !== 'open'
          throw closed ? new SidetableError('CLOSED', 'the table is closed') : this.#fail('read', error)
        })
        if (page.length === 0) return
        yield page
      }
    } finally {
      await iterator.close()
    }
  }

  /** Writes all or nothing. Commits take turns, and `fill` runs when this one's turn has come. */
  commit(fill: (batch: Batch) => void, sync = false): Promise<void> {
    return this.#inTurn(async () => {
      const batch = this.#level.batch()
      fill(batch)
      if (batch.length === 0 && (!sync || this.#synced === this.#commit)) return batch.close()
      if (this.#commit === 0) batch.put(BEGUN_KEY, '')
      batch.del(commitKey(this.#commit)).put(commitKey(this.#commit + 1), '')
      await batch.write({ sync })
      this.#commit++
      if (sync) this.#synced = this.#commit
    })
  }

  async clear(range: KeyRange): Promise<void> {
    await this.#level.clear(range).catch((error) => {
      throw this.#fail('write', error)
    })
  }

  /** Gives the space of deleted records back now, rather than when later writes happen to cause it. */
  compact({ gte, lt }: KeyRange): Promise<void> {
    return this.#level.compactRange(gte, lt)
  }

  async close(): Promise<void> {
    try {
      await this.#queue
      if (this.failure) return
      await this.commit(ignore, true)
      await writeSeal(this.path, this.#commit, this.#tableFiles(), this.seal)
    } catch (error) {
      throw this.#fail('write', error)
    } finally {
      await this.lock.release()
    }
  }

  #tableFiles(): string[] {
    const listed = this.#level.getProperty('leveldb.sstables').matchAll(/^ (\d+):\d+\[/gm)
    return Array.from(listed, ([, number = '']) => `${number.padStart(6, '0')}.ldb`)
  }

  async #recover(): Promise<void> {
    const { path, seal } = this
    // getSync reuses one buffer, and cuts off a key whose last character does not fit. This one is large enough.
    this.#level.getSync('x'.repeat(4 * MAX_KEY_LENGTH))
    const commits = await this.#level.keys({ ...COMMITS, limit: 2 }).all()
    this.#commit = this.#synced = Number(commits[0]?.slice(COMMITS.gte.length) ?? 0)
    const hasGap = commits.length !== (this.get(BEGUN_KEY) === undefined ? 0 : 1)
    if (hasGap || this.#commit < (seal?.commit ?? 0)) throw damaged(path, 'committed writes are missing')
    if (seal) return
    if (commits.length > 0) throw damaged(path, `${SEAL_FILE} is missing`)
    await writeSeal(path, 0, [])
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const result = this.#queue.then(async () => {
      if (this.failure) throw this.failure
      await work().catch((error) => {
        throw this.#fail('write', error)
      })
    })
    this.#queue = result.catch(ignore)
    return result
  }

  #fail(doing: string, error: unknown): SidetableError {
    this.failure ??= stateError(this.path, doing, error)
    return this.failure
  }
}
