/** Where the whole records lie in a stretch of a file. The stretch always begins between two records. */
export class Frames {
  readonly starts: number[] = []
  readonly ends: number[] = []
  /** For each record, where reading goes on after it. */
  readonly nexts: number[] = []
  /** How much of the stretch is dealt with. The rest is offered again, with more behind it. */
  consumed = 0
  /** Set if records cannot be told apart from `at` on. */
  damage: { at: number; problem: string } | undefined

  add(start: number, end: number, next: number): void {
    this.starts.push(start)
    this.ends.push(end)
    this.nexts.push(next)
    this.consumed = next
  }

  damaged(at: number, problem: string): this {
    this.damage = { at, problem }
    return this
  }
}

export interface Stretch {
  /** One character a byte. All that frames a record is ASCII, and strings are faster to search than buffers. */
  readonly text: string
  /** Where to begin, which is past a byte-order mark. */
  readonly from: number
  /** True at the start of the file. */
  readonly first: boolean
  /** True if nothing will ever follow. */
  readonly last: boolean
}

export interface Framing {
  frame(stretch: Stretch): Frames
  /** True if `text` would lengthen a record that was read as whole, and whose last byte was `previous`. */
  extendsRecord(previous: number, text: string): boolean
}
