const MIN_DELETES = 2048

/**
 * A map whose entries come and go quickly. V8 links a Map's old tables to their successors, so once one is in the old
 * generation, all later entries outlive the young one too. Starting a new Map now and then breaks that chain.
 */
export class BusyMap<K, V> {
  #map = new Map<K, V>()
  #deletes = 0

  get(key: K): V | undefined {
    return this.#map.get(key)
  }

  has(key: K): boolean {
    return this.#map.has(key)
  }

  set(key: K, value: V): void {
    this.#map.set(key, value)
  }

  delete(key: K): void {
    if (!this.#map.delete(key) || ++this.#deletes < MIN_DELETES + 8 * this.#map.size) return
    this.#map = new Map(this.#map)
    this.#deletes = 0
  }

  clear(): void {
    this.#map = new Map()
  }

  values(): V[] {
    return [...this.#map.values()]
  }
}
