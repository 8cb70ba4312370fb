import btree from 'sorted-btree'
import { compareEncoded } from '../table/keys.js'

/** Ordered by encoded key. Its `clone` takes constant time, which makes snapshots cheap. */
export type Sorted<T> = btree.default<string, T>

// Node gives a CommonJS module's whole exports here, and bundlers only its default.
export const Tree: typeof btree.default = btree.default ?? btree

export function emptySorted<T>(): Sorted<T> {
  return new Tree<string, T>(undefined, compareEncoded)
}

export function* between<T>(tree: Sorted<T>, from: string | undefined, to: string | undefined): Generator<[string, T]> {
  for (const entry of tree.entries(from)) {
    if (to !== undefined && compareEncoded(entry[0], to) >= 0) return
    yield entry
  }
}
