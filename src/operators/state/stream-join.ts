import type { TaskContext } from '../../runtime/task.js'
import { kindOf, SidetableError } from '../../table/errors.js'
import { keyId } from '../../table/keys.js'
import type { JunctionSetting } from '../pipeline/junction.js'
import type { Arrival } from '../pipeline/voyage.js'
import { synchronous } from '../transforms.js'
import type { ItemList, Slot } from './keyed-state.js'
import type { AnyJoinOptions } from './options.js'
import { Stateful } from './stateful.js'

export type Pairer = (left: unknown, right: unknown, key: unknown, context: TaskContext) => unknown

/** The messages of one key that wait on one side, in the order in which they came. */
interface Waiting {
  readonly list: ItemList
  /** The time of the first, and the greatest time. */
  readonly oldest: number
  latest: number
  /** The furthest that one has been behind an earlier one. */
  disorder: number
}

type Side = Waiting | null

/** Pairs each message with every one of the other stream that has its key and is within the ttl. */
export class StreamJoin extends Stateful<Side[]> {
  protected readonly shape = 'a stream join'
  protected readonly endsWithInput = false
  readonly #firstKeys: unknown[] = []

  constructor(
    private readonly joiner: Pairer,
    private readonly options: AnyJoinOptions,
    setting: JunctionSetting,
  ) {
    super(options, setting)
  }

  receive(arrival: Arrival, side: number): void {
    const { value, key, leg } = arrival
    const { context, next } = this.setting
    if (key === null) return
    this.#checkKey(key, side)
    const { time, judge } = this.observe(arrival, this.options.timestamp?.[side])
    // Its partners may have gone already.
    if (time < judge - this.lateness) {
      this.turnAway(arrival)
      return
    }
    const sides = this.state.get([key]) ?? [null, null]
    const own = sides[side] ?? { list: this.state.newList(), oldest: time, latest: time, disorder: 0 }
    own.latest = Math.max(own.latest, time)
    own.disorder = Math.max(own.disorder, own.latest - time)
    this.state.append(own.list, [time, value])
    this.state.set([key], sides.with(side, own))
    for (const partner of this.#partners(sides[1 - side], time)) {
      try {
        const pair = side === 0 ? this.joiner(value, partner, key, context) : this.joiner(partner, value, key, context)
        if (synchronous('joinStream', pair) !== undefined && pair !== null) next.push(pair, key, leg)
      } catch (error) {
        leg.fail(error)
      }
    }
  }

  protected dueOf(sides: Side[]): number {
    return Math.min(...sides.map((side) => (side ? this.#expiryOf(side.oldest) : Infinity)))
  }

  protected attend(slot: Slot, sides: Side[], due: number): void {
    const left = sides.map((side) => {
      if (!side || this.#expiryOf(side.oldest) > due) return side
      this.state.shift(side.list)
      const item = this.state.peek(side.list)
      return item ? { ...side, oldest: item[0] } : null
    })
    this.state.set(slot, left.some((side) => side) ? left : undefined)
  }

  /** While an input holds time back, a list grows far beyond the ttl, so only the part near `time` is read. */
  *#partners(other: Side | undefined, time: number): Generator<unknown> {
    if (!other) return
    const { ttl } = this.options
    const reach = ttl + other.disorder
    const list = other.oldest < time - reach ? this.state.skip(other.list, time - reach) : other.list
    for (const [partnerTime, partner] of this.state.items(list)) {
      if (partnerTime > time + reach) return
      if (Math.abs(time - partnerTime) <= ttl) yield partner
    }
  }

  #expiryOf(time: number): number {
    return time + this.options.ttl + this.lateness + 1
  }

  #checkKey(key: unknown, side: number): void {
    const refuse = (problem: string) =>
      new SidetableError('INVALID_JOIN', `joinStream "${this.options.id}": ${problem}`)
    if (key === undefined) throw refuse('a message has no key; give its stream a key, or put a partitionBy first')
    keyId(key)
    this.#firstKeys[side] ??= key
    const [left, right] = this.#firstKeys
    if (left === undefined || right === undefined || typeof left === typeof right) return
    throw refuse(`one stream's key is ${kindOf(left)} and the other's is ${kindOf(right)}, so they can never match`)
  }
}
