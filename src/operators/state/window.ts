import { decodeKey, encodeKey, keyId } from '../../table/keys.js'
import { invalidOption } from '../../table/options.js'
import type { JunctionSetting } from '../pipeline/junction.js'
import { type Arrival, Leg, type Voyage } from '../pipeline/voyage.js'
import { checkOwnKey } from '../table-operators.js'
import { synchronous } from '../transforms.js'
import type { ItemList, Slot } from './keyed-state.js'
import type { AnyWindowOptions, Pane, Trigger } from './options.js'
import { Stateful } from './stateful.js'

/** One open window. Its slot is its key and its start. */
interface Span {
  readonly start: number
  readonly end: number
  /** Messages since the last pane, and the time of the first of them. */
  news: number
  since: number
  /** True once it has had its on-time pane, and waits for late messages. */
  isPast: boolean
  /** The fold so far, in an array because it may be anything. */
  folded: [unknown] | null
  lists: ItemList[]
}

export class Window extends Stateful<Span> {
  protected readonly endsWithInput = true
  /** Sessions by event time fold at the end, because a message can join two whose folds could not be combined. */
  readonly #foldsAsItGoes: boolean

  constructor(
    private readonly options: AnyWindowOptions,
    setting: JunctionSetting,
  ) {
    super(options, setting)
    this.#foldsAsItGoes = options.fold !== undefined && !(options.session && options.timestamp)
  }

  protected get shape(): string {
    const { tumbling, key } = this.options
    const kind = tumbling ? `windows of ${tumbling} ms` : 'sessions'
    return `${key ? 'keyed' : 'unkeyed'} ${kind} that keep ${this.#foldsAsItGoes ? 'a fold' : 'messages'}`
  }

  receive(arrival: Arrival): void {
    const { tumbling, session = 0, timestamp, late } = this.options
    const keys = this.#keysOf(arrival)
    if (!keys) return
    const { time, judge, now } = this.observe(arrival, timestamp)
    const start = tumbling ? Math.floor(time / tumbling) * tumbling : time
    const end = start + (tumbling ?? session)
    const touched = tumbling ? [this.state.get([keys, start]) ?? []].flat() : this.#sessionsIn(keys, start, end)
    // A session's message from before this could belong to one that has closed.
    const cutoff = judge - this.lateness
    const isInTime = tumbling ? end > cutoff : time >= cutoff || this.#isWithin(touched, time, cutoff)
    if (!isInTime) {
      this.turnAway(arrival)
      return
    }

    const span = united(touched, start, end, Math.max(time, now))
    span.isPast = late !== undefined && span.end <= now
    this.#add(span, time, arrival)
    const slot = [keys, span.start]
    this.state.set(slot, span)
    for (const old of touched) if (old.start !== span.start) this.state.set([keys, old.start], undefined)
    if (span.news < (this.#triggerOf(span)?.count ?? Infinity)) return
    this.#emit(slot, span, span.isPast ? 'late' : 'early', arrival.leg.voyage)
    this.state.set(slot, span)
  }

  protected dueOf(span: Span): number {
    return Math.min(this.#boundaryOf(span), this.#triggerTimeOf(span))
  }

  protected attend(slot: Slot, span: Span, due: number, voyage: Voyage): void {
    const isBoundary = this.#boundaryOf(span) === due
    const closes = isBoundary && (span.isPast || !this.options.late)
    const timing = span.isPast ? 'late' : isBoundary ? 'onTime' : 'early'
    const repeatsWhole = timing === 'onTime' && this.options.mode !== 'discarding'
    if (span.news > 0 || repeatsWhole) this.#emit(slot, span, timing, voyage)
    span.isPast ||= isBoundary
    if (closes) this.#discard(span)
    this.state.set(slot, closes ? undefined : span)
  }

  /** The window's key in an array, which is empty without one. Undefined drops the message. */
  #keysOf({ value, key }: Arrival): unknown[] | undefined {
    if (!this.options.key) return []
    const own = synchronous('window', this.options.key(value, key, this.setting.context))
    if (own === undefined || own === null) return undefined
    const id = keyId(own)
    if (this.setting.isPartitioned)
      checkOwnKey(id, own, key, `put a partitionBy on it before the window "${this.options.id}"`)
    return [own]
  }

  /** The key's sessions that overlap this time. They never overlap each other, so they are neighbours. */
  #sessionsIn(keys: unknown[], start: number, end: number): Span[] {
    const found: Span[] = []
    const id = keyId(keys)
    for (let slot = this.state.before([keys, end]); slot && keyId(slot[0]) === id; slot = this.state.before(slot)) {
      const span = this.state.get(slot) as Span
      if (span.end > start) found.unshift(span)
      if (span.start <= start) break
    }
    return found
  }

  /** With several origins, which sessions are open would depend on how they happen to be interleaved. */
  #isWithin(spans: readonly Span[], time: number, cutoff: number): boolean {
    return this.setting.origins.length === 1 && spans.some((open) => open.start <= time && open.end > cutoff)
  }

  #triggerOf({ isPast }: Span): Trigger | undefined {
    return isPast ? this.options.late : this.options.early
  }

  #boundaryOf({ end, isPast }: Span): number {
    return this.options.late && !isPast ? end : end + this.lateness
  }

  #triggerTimeOf(span: Span): number {
    return span.news > 0 ? span.since + (this.#triggerOf(span)?.time ?? Infinity) : Infinity
  }

  #add(span: Span, time: number, { value, key }: Arrival): void {
    if (this.#foldsAsItGoes)
      span.folded = [this.#fold(span.folded ? span.folded[0] : this.options.initial?.(), value, key)]
    else {
      span.lists[0] ??= this.state.newList()
      const withKey = this.options.fold && key !== undefined && key !== null
      this.state.append(span.lists.at(-1) as ItemList, withKey ? [time, value, encodeKey(key)] : [time, value])
    }
    span.news++
  }

  #fold(soFar: unknown, value: unknown, key: unknown): unknown {
    const next = synchronous('window', this.options.fold?.(soFar, value, key, this.setting.context))
    if (next === undefined) throw invalidOption('window', 'fold must return the new value, but gave undefined')
    return next
  }

  #emit(slot: Slot, span: Span, timing: Pane<unknown, unknown>['timing'], voyage: Voyage): void {
    const { id, initial, mode } = this.options
    const [key] = slot[0] as unknown[]
    const items = span.lists.flatMap((list) => [...this.state.items(list)]).sort(([a], [b]) => a - b)
    // Read back, so that whoever gets the pane cannot change what is stored next.
    const folded = span.folded && this.state.get(slot)?.folded
    const pane = {
      key,
      start: span.start,
      end: span.end,
      value: folded ? folded[0] : items.map(([, value]) => value),
      timing,
    }
    const leg = new Leg(voyage, id, { stream: id, key, value: pane })
    span.news = 0
    if (mode === 'discarding') this.#discard(span)
    try {
      if (initial && !folded) {
        pane.value = items.reduce((soFar, [, value, own]) => this.#fold(soFar, value, own && decodeKey(own)), initial())
      }
      this.setting.next.push(pane, key, leg)
    } catch (error) {
      leg.fail(error)
    }
  }

  #discard(span: Span): void {
    for (const list of span.lists) this.state.clear(list)
    span.lists = []
    span.folded = null
  }
}

/** One span that covers the given ones and a new message's. */
function united(spans: readonly Span[], start: number, end: number, now: number): Span {
  return {
    start: Math.min(start, ...spans.map((span) => span.start)),
    end: Math.max(end, ...spans.map((span) => span.end)),
    news: spans.reduce((sum, { news }) => sum + news, 0),
    since: Math.min(now, ...spans.map(({ news, since }) => (news > 0 ? since : now))),
    isPast: false,
    folded: spans[0]?.folded ?? null,
    lists: spans.flatMap(({ lists }) => lists),
  }
}
