import { printable } from '../table/printable.js'

const ERASE = '\r\x1b[K'

/** The last line of a terminal, drawn over and over. Whatever else the process writes there erases it first. */
export class StatusLine {
  readonly #write = process.stderr.write.bind(process.stderr)
  readonly #restore: (() => void)[]
  #shown = false
  /** Someone's line is not finished, and drawing would wipe it. */
  #midLine = false

  constructor() {
    const terminals = [process.stderr, process.stdout].filter(({ isTTY }) => isTTY)
    this.#restore = terminals.map((stream) => this.#giveWayTo(stream))
    process.on('exit', this.#erase)
  }

  draw(text: string): void {
    if (this.#midLine) return
    // A line that wraps could not be erased.
    this.#write(ERASE + printable(text).slice(0, (process.stderr.columns || 80) - 1))
    this.#shown = true
  }

  close(): void {
    this.#erase()
    process.off('exit', this.#erase)
    for (const restore of this.#restore) restore()
  }

  readonly #erase = () => {
    if (this.#shown) this.#write(ERASE)
    this.#shown = false
  }

  #giveWayTo(stream: NodeJS.WriteStream): () => void {
    const { write } = stream
    stream.write = (chunk: string | Uint8Array, ...rest: unknown[]) => {
      this.#erase()
      if (chunk.length > 0) this.#midLine = chunk.at(-1) !== (typeof chunk === 'string' ? '\n' : 10)
      return Reflect.apply(write, stream, [chunk, ...rest])
    }
    return () => {
      stream.write = write
    }
  }
}
