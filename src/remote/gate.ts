import type { Direction } from '../batching/operation.js'
import { settleAll } from '../table/awaitable.js'
import { secondsSince, sleep } from '../table/clock.js'
import type { Observer } from '../table/metrics.js'
import type { Budget } from './budget.js'

/** An attempt that wants to reach the store. */
export interface Ticket {
  readonly direction: Direction
  readonly cost: number
  /** True if it has given up rather than go through, so that it needs no credits. */
  declines(): boolean
  /** Its credits are spent and it has a slot, which it gives back with `leave`. */
  start(): void
  refuse(error: unknown): void
}

/** The attempts of one direction, first come, first served. */
export class Line {
  readonly tickets = new Set<Ticket>()
  /** Set while the first ticket waits for credits or for the end of a pause. */
  wait: { readonly ticket: Ticket; readonly controller: AbortController } | undefined

  constructor(
    readonly budget: Budget | undefined,
    readonly waits: Observer,
  ) {}
}

/** Lets an attempt through when there is a free slot, no pause, and credit for it. */
export class Gate {
  inFlight = 0
  #pausedUntil = 0
  #lastStarted: Direction | undefined

  constructor(
    private readonly lines: Record<Direction, Line>,
    private readonly maxConcurrency: number,
    /** Called when a new attempt might get through. */
    private readonly onRoom: () => void,
  ) {}

  /** With no slot free, the direction whose turn is next may still queue, so that neither starves the other. */
  isOpen(direction: Direction): boolean {
    if (this.lines[direction].tickets.size > 0) return false
    return this.inFlight < this.maxConcurrency || this.#lastStarted !== direction
  }

  maxCost(direction: Direction): number {
    return this.lines[direction].budget?.maxCost ?? Infinity
  }

  enter(ticket: Ticket): void {
    const line = this.lines[ticket.direction]
    line.tickets.add(ticket)
    this.#advance(line)
  }

  withdraw(ticket: Ticket): void {
    const line = this.lines[ticket.direction]
    if (!line.tickets.delete(ticket)) return
    if (line.wait?.ticket === ticket) {
      line.wait.controller.abort()
      line.wait = undefined
    }
    this.#advance(line)
    this.onRoom()
  }

  leave(): void {
    this.inFlight--
    const { read, write } = this.lines
    for (const line of this.#lastStarted === 'read' ? [write, read] : [read, write]) this.#advance(line)
    this.onRoom()
  }

  pause(duration: number): void {
    this.#pausedUntil = Math.max(this.#pausedUntil, performance.now() + duration)
  }

  close(): Promise<void> {
    return settleAll(Object.values(this.lines).map(({ budget }) => budget?.close?.()))
  }

  #advance(line: Line): void {
    for (const ticket of line.tickets) {
      if (line.wait || this.inFlight >= this.maxConcurrency) return
      if (ticket.declines()) {
        line.tickets.delete(ticket)
        continue
      }
      const { budget } = line
      const pause = this.#pausedUntil - performance.now()
      if (pause > 0) return void this.#wait(line, ticket, (signal) => sleep(Math.ceil(pause), signal))
      if (budget?.take(ticket.cost) === false) {
        return void this.#wait(line, ticket, (signal) => budget.wait(ticket.cost, signal))
      }
      line.tickets.delete(ticket)
      this.inFlight++
      this.#lastStarted = ticket.direction
      ticket.start()
    }
  }

  async #wait(line: Line, ticket: Ticket, until: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const wait = { ticket, controller: new AbortController() }
    const start = performance.now()
    line.wait = wait
    try {
      await until(wait.controller.signal)
    } catch (error) {
      if (line.wait === wait && line.tickets.delete(ticket)) ticket.refuse(error)
    }
    line.waits.observe(secondsSince(start))
    if (line.wait !== wait) return
    line.wait = undefined
    this.#advance(line)
    this.onRoom()
  }
}
