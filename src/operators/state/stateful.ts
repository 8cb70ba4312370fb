import type { LocalBackend } from '../../local/backend.js'
import { OPEN_KEYS } from '../../runtime/job/job-meter.js'
import type { Blueprint } from '../../table/descriptor.js'
import { kindOf, SidetableError } from '../../table/errors.js'
import type { Count } from '../../table/metrics.js'
import type { Junction, JunctionSetting } from '../pipeline/junction.js'
import type { Arrival, Errand, Voyage } from '../pipeline/voyage.js'
import { synchronous } from '../transforms.js'
import { KeyedState, type Slot } from './keyed-state.js'
import type { StateOptions, Timestamp } from './options.js'
import { Timeline } from './timeline.js'

/** How many slots one errand attends to, so that a slow output can slow the closing of windows. */
const ERRAND_SIZE = 5000
/** That of a Date. */
const MAX_TIME = 8.64e15

/** What windows and stream joins share: records by key that fall due, by the clock or by event time. */
export abstract class Stateful<R> implements Junction {
  protected readonly state: KeyedState<R>
  protected readonly lateness: number
  readonly #timeline: Timeline | undefined
  readonly #late: Count
  /** False if the next run will start its inputs over, so that nothing is worth keeping at their end. */
  readonly #resumes: boolean
  #clockTime = -Infinity
  #hasWarned = false

  constructor(
    private readonly common: StateOptions<unknown> & { timestamp?: unknown },
    protected readonly setting: JunctionSetting,
  ) {
    const { internals, node, origins } = setting
    const { job } = internals
    this.state = new KeyedState(internals.backendOf(node.spec.state as Blueprint) as LocalBackend, (record) =>
      this.dueOf(record),
    )
    this.lateness = common.lateness ?? 0
    const { idleAfter = Infinity } = common
    this.#timeline = common.timestamp
      ? new Timeline(this.state as KeyedState<unknown>, origins, job.now, idleAfter)
      : undefined
    this.#late = job.meter.late(common.id)
    this.#resumes = job.inputs.some(({ resumable }) => resumable)
    job.meter.gauge(OPEN_KEYS, () => this.state.size, { operator: common.id })
  }

  /** Says in words what kind of state this is. State of another kind is refused. */
  protected abstract get shape(): string
  /** Whether the end of the input empties it, even if a later run may read on. */
  protected abstract readonly endsWithInput: boolean
  protected abstract dueOf(record: R): number
  /** Does the one thing that is due in the slot. */
  protected abstract attend(slot: Slot, record: R, due: number, voyage: Voyage): void
  abstract receive(arrival: Arrival, side: number): void

  async open(): Promise<void> {
    await this.state.open(`${this.shape} by ${this.#timeline ? 'event time' : 'the clock'}`)
    this.#timeline?.load()
  }

  isDue(reason: Errand['reason'], ended: readonly string[]): boolean {
    if (reason === 'time') return this.state.nextDue <= (this.#timeline?.reckon(ended) ?? this.now)
    if (this.#resumes) return this.endsWithInput && this.state.size > 0
    return this.state.size > 0 || this.#timeline?.isBlank === false
  }

  runErrand(voyage: Voyage, { reason, ended }: Errand): void {
    if (reason === 'time') this.#timeline?.advance(ended)
    else if (!this.#resumes) this.#timeline?.forget()
    this.catchUp(voyage, reason === 'end' ? Number.MAX_VALUE : this.now, ERRAND_SIZE)
  }

  /** It never goes back. */
  protected get now(): number {
    if (this.#timeline) return this.#timeline.now
    this.#clockTime = Math.max(this.#clockTime, this.setting.internals.job.now())
    return this.#clockTime
  }

  /** Moves time on for a message. Gives the message's time, the time to judge its lateness by, and the operator's. */
  protected observe({ value, key, leg }: Arrival, timestamp: Timestamp<unknown, unknown> | undefined) {
    const { context, node } = this.setting
    const time = timestamp ? timeOf(synchronous(`${node.spec.junction}`, timestamp(value, key, context))) : this.now
    const judge = this.#timeline?.observe(leg.origin, time) ?? time
    const now = this.#timeline?.now ?? time
    this.catchUp(leg.voyage, now, Infinity)
    return { time, judge, now }
  }

  protected turnAway({ value, key }: Arrival): void {
    const { id, lateTo } = this.common
    const { internals, context } = this.setting
    this.#late.value++
    if (lateTo) internals.job.collector.send(lateTo, value, { key })
    else if (!this.#hasWarned)
      context.logger.warn({ operator: id }, 'A late message was dropped; give lateness or lateTo')
    this.#hasWarned = true
  }

  private catchUp(voyage: Voyage, until: number, limit: number): void {
    const { state } = this
    for (let count = 0; count < limit && state.nextDue <= until; count++) {
      const slot = state.nextSlot
      this.attend(slot, state.get(slot) as R, state.nextDue, voyage)
    }
  }
}

function timeOf(given: unknown): number {
  const time = given instanceof Date ? given.getTime() : given
  if (typeof time === 'number' && Math.abs(time) <= MAX_TIME) return time
  const got = typeof time === 'number' ? time : kindOf(given)
  throw new SidetableError('INVALID_VALUE', `timestamp must give milliseconds or a Date, but gave ${got}`)
}
