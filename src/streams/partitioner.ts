import { encodeKey } from '../table/keys.js'

/** Deals values out to partitions: keyed ones by their key's value, the others in turn. */
export class Partitioner {
  #turn = 0

  constructor(readonly partitions: number) {}

  next(key: unknown): number {
    if (key === undefined || key === null) return this.#turn++ % this.partitions
    return hash(encodeKey(key)) % this.partitions
  }
}

// FNV-1a, then mixed: on its own, its low bits depend only on the low bits of each character.
function hash(text: string): number {
  let state = 0x811c9dc5
  for (let at = 0; at < text.length; at++) state = Math.imul(state ^ text.charCodeAt(at), 0x01000193)
  state = Math.imul(state ^ (state >>> 16), 0x85ebca6b)
  return (state ^ (state >>> 13)) >>> 1
}
