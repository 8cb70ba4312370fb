import { isDeepStrictEqual } from 'node:util'
import type { LocalBackend } from '../../local/backend.js'
import type { LocalBlueprint } from '../../local/local-table.js'
import { sleep } from '../../table/clock.js'
import type { OpenContext } from '../../table/descriptor.js'
import { closedError, messageOf, propertyOf, SidetableError, tableError } from '../../table/errors.js'
import { withPlacementCheck } from '../placement-check.js'
import { Pass, type Source } from './side-input-pass.js'

const LOADED = { name: 'side_input_messages_total', help: 'Side-input messages applied to a table.' }
const LAG = { name: 'side_input_lag_messages', help: 'Side-input messages yet to be read, by estimate for a file.' }
const LOADING = { name: 'side_input_loading', help: 'Instances of a table that are catching up or being rebuilt.' }
const REBUILDS = { name: 'side_input_rebuilds_total', help: 'Rebuilds of a table whose side input was replaced.' }

/** A file that is rewritten in place gets this long to be whole again. */
const SETTLE_TIME = 250

/** Keeps one local table in step with its side inputs, from the moment it is made until it is stopped. */
export class SideInputLoader {
  readonly #sources: Source[]
  readonly #stopping = new AbortController()
  readonly #finished: Promise<void>
  #pass: Pass | undefined
  #loading = true
  #serving = false

  constructor(
    table: LocalBlueprint,
    private readonly backend: LocalBackend,
    /** The partition to read of co-partitioned side inputs; undefined for all. */
    share: { readonly partition: number; readonly joined: boolean } | undefined,
    private readonly context: OpenContext,
    onFailure: (error: Error) => void,
  ) {
    const { meter } = context
    this.#sources = table.feeds.flatMap((feed) => {
      const { name, partitions = 1 } = feed.stream
      const part = partitions > 1 ? share : undefined
      const wanted = part ? [part.partition] : [...Array(partitions).keys()]
      const loaded = meter.counter(LOADED, { stream: name })
      const stream = part?.joined ? withPlacementCheck(feed.stream, feed.stream, context.logger) : feed.stream
      const source = { ...feed, stream, keepsKeys: part?.joined ?? false, loaded, lag: 0 }
      return wanted.map((partition) => ({ ...source, name: `${partition}:${name}`, partition }))
    })
    for (const source of this.#sources) meter.gauge(LAG, () => source.lag, { stream: source.stream.name })
    meter.gauge(LOADING, () => Number(this.#loading))
    this.#finished = this.#run(backend.awaitSideInputs()).catch((cause) => {
      const error = this.#failure(cause)
      backend.fail(error)
      onFailure(error)
    })
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    await this.#pass?.stop()
    await this.#finished
  }

  async #run(caughtUp: () => void): Promise<void> {
    const { backend, context } = this
    const { signal } = this.#stopping
    const rebuilds = context.meter.counter(REBUILDS)
    for (let resumes = this.#canResume(); !signal.aborted; resumes = false) {
      const { storage } = backend
      const pass = resumes
        ? new Pass(this.#sources, backend, true, storage.progress)
        : new Pass(this.#sources, backend.over(storage.spare()), false, undefined)
      this.#pass = pass
      try {
        await this.#load(pass, caughtUp)
        break
      } catch (error) {
        if (propertyOf(error, 'code') !== 'STREAM_REPLACED') throw error
        context.logger.info({ table: backend.name }, 'A side input was replaced, so the table is rebuilt')
      } finally {
        await pass.stop()
      }
      rebuilds.value++
      // Saved first, or what is still buffered would be written after its rows have been cleared.
      await storage.save(() => undefined)
      if (pass.target !== backend) await storage.discard(pass.target.rows)
      if (this.#serving || !resumes) await sleep(SETTLE_TIME, signal)
    }
    if (!this.#serving) backend.fail(closedError(backend.name))
  }

  async #load(pass: Pass, caughtUp: () => void): Promise<void> {
    const { signal } = this.#stopping
    this.#loading = true
    // Nobody reads the table yet, so it can be filled in place, where an interrupted load can be resumed.
    if (!this.#serving) await pass.putInService(this.backend)
    await pass.catchUp()
    if (!signal.aborted) {
      await pass.putInService(this.backend)
      this.#loading = false
      this.#serving = true
      caughtUp()
      await pass.follow()
    }
    await pass.save()
  }

  // A stream without checkpoints is read from its start, and only empty rows are sure to end up the same.
  #canResume(): boolean {
    const names = (sources: readonly { name: string }[] = []) => sources.map(({ name }) => name)
    const unchanged = isDeepStrictEqual(names(this.backend.storage.progress?.sources), names(this.#sources))
    return unchanged && this.#sources.every(({ stream }) => stream.resumable)
  }

  #failure(cause: unknown): SidetableError {
    const table = this.backend.name
    const keepsCode = /^(STATE_|SIDE_INPUT_)/.test(String(propertyOf(cause, 'code')))
    if (keepsCode) return tableError(cause, table)
    return new SidetableError('SIDE_INPUT_FAILED', `its side input failed: ${messageOf(cause)}`, { table, cause })
  }
}
