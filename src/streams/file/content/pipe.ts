import type { Readable } from 'node:stream'
import { ignore } from '../../../table/awaitable.js'
import { type Chunks, NO_BYTES } from './content.js'

/** After this long without data, the records that have arrived are handed on. */
const PATIENCE = 10

/** A source that is read once, such as standard input. */
export class Pipe {
  #arrival: Promise<unknown> = Promise.resolve()

  constructor(private readonly readable: Readable) {}

  async *chunks(): Chunks {
    const iterator: AsyncIterator<Buffer | string> = this.readable[Symbol.asyncIterator]()
    for (;;) {
      const next = iterator.next()
      let arrived = false
      this.#arrival = next.catch(ignore).then(() => {
        arrived = true
      })
      await atMost(PATIENCE, this.#arrival)
      while (!arrived) yield NO_BYTES
      const { done, value } = await next
      if (done) return
      if (value.length > 0) yield typeof value === 'string' ? Buffer.from(value) : value
    }
  }

  /** Resolves when a pause is over. */
  async change(): Promise<'written'> {
    await this.#arrival
    return 'written'
  }
}

function atMost(duration: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, duration)
    void work.then(() => {
      clearTimeout(timer)
      resolve()
    })
  })
}
