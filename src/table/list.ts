export interface Linked<T> {
  previous: T | undefined
  next: T | undefined
}

/** First in, first out, and any item can leave early. The items hold the links, so nothing is allocated. */
export class List<T extends Linked<T>> {
  first: T | undefined
  size = 0
  #last: T | undefined

  push(item: T): void {
    item.previous = this.#last
    if (this.#last) this.#last.next = item
    else this.first = item
    this.#last = item
    this.size++
  }

  remove(item: T): void {
    const { previous, next } = item
    if (previous) previous.next = next
    else this.first = next
    if (next) next.previous = previous
    else this.#last = previous
    item.previous = item.next = undefined
    this.size--
  }
}
