import { Malformed } from '../format.js'
import { type Chunks, type Content, NO_BYTES, type Piece } from './content.js'

/** Content that can only be read in order. It keeps what lies past the last position that was asked for. */
export class ChunkedContent implements Content {
  #start = 0
  #held = NO_BYTES
  #ended = false
  #damage: string | undefined

  constructor(private readonly chunks: Chunks) {}

  /** How many bytes the chunks have given. */
  get produced(): number {
    return this.#start + this.#held.length
  }

  async read(position: number, length: number): Promise<Piece> {
    this.#held = this.#held.subarray(position - this.#start)
    this.#start = position
    await this.#fill(length)
    if (this.#held.length >= length) return { bytes: this.#held.subarray(0, length), after: 'more' }
    return { bytes: this.#held, after: this.#ended ? 'end' : 'pause', damage: this.#damage }
  }

  async close(): Promise<void> {
    await this.chunks.return()
  }

  async #fill(length: number): Promise<void> {
    const parts = [this.#held]
    try {
      for (let held = this.#held.length; held < length && !this.#damage; ) {
        const { done, value } = await this.chunks.next()
        if (done) this.#ended = true
        if (done || value.length === 0) break
        parts.push(value)
        held += value.length
      }
    } catch (error) {
      // The records before the damage are still good.
      if (!(error instanceof Malformed)) throw error
      this.#damage = error.message
    }
    if (parts.length > 1) this.#held = Buffer.concat(parts)
  }
}
