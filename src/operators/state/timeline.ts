import type { KeyedState } from './keyed-state.js'

const TIME = 'time'

interface Source {
  /** The latest event that it has given. */
  latest: number
  /** By the clock. */
  heardAt: number
  hasEnded: boolean
}

/**
 * Event time. Each origin has its own, and the operator's is the least of them. A message is late by its own origin's
 * time, so which messages are late does not depend on how the origins happen to be interleaved.
 */
export class Timeline {
  now = -Infinity
  readonly #sources: Map<string, Source>

  constructor(
    private readonly state: KeyedState<unknown>,
    origins: readonly string[],
    private readonly clock: () => number,
    private readonly idleAfter: number,
  ) {
    this.#sources = new Map(origins.map((origin) => [origin, { latest: -Infinity, heardAt: clock(), hasEnded: false }]))
  }

  load(): void {
    const stored = this.state.read<{ now: number | null; latest: [string, number][] }>(TIME)
    this.now = stored?.now ?? -Infinity
    for (const [origin, latest] of stored?.latest ?? []) {
      const source = this.#sources.get(origin)
      if (source) source.latest = latest
    }
  }

  /** Notes an event, and gives the time by which it is judged. */
  observe(origin: string, time: number): number {
    const source = this.#sources.get(origin)
    if (!source) return this.now
    if (this.idleAfter !== Infinity) source.heardAt = this.clock()
    if (time > source.latest) {
      source.latest = time
      this.now = this.reckon([])
      this.#save()
    }
    return Math.max(source.latest, this.now)
  }

  /** What the time would be without the origins that have ended or fallen silent. */
  reckon(ended: readonly string[]): number {
    const silentSince = this.idleAfter === Infinity ? -Infinity : this.clock() - this.idleAfter
    let [least, most] = [Infinity, -Infinity]
    for (const [origin, { latest, heardAt, hasEnded }] of this.#sources) {
      most = Math.max(most, latest)
      if (!hasEnded && heardAt > silentSince && !ended.includes(origin)) least = Math.min(least, latest)
    }
    return Math.max(this.now, Math.min(least, most))
  }

  /** For when the last message of each of these inputs has been observed. */
  advance(ended: readonly string[]): void {
    for (const [origin, source] of this.#sources) source.hasEnded ||= ended.includes(origin)
    this.now = this.reckon([])
    this.#save()
  }

  get isBlank(): boolean {
    return this.state.read(TIME) === undefined
  }

  forget(): void {
    this.state.write(TIME, undefined)
  }

  #save(): void {
    const latest = Array.from(this.#sources, ([origin, source]) => [origin, source.latest] as const)
    const now = this.now === -Infinity ? null : this.now
    this.state.write(TIME, { now, latest: latest.filter(([, time]) => time !== -Infinity) })
  }
}
