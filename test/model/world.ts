const EPOCH = 1_700_000_000_000
const MAX_EVENTS = 50_000

// Queued from a microtask, a tick runs only once every other microtask has.
const microtasksDone = () => new Promise((resolve) => process.nextTick(resolve))

/** A clock, an event loop and a source of chance, all decided by one seed. */
export class World {
  time = 0
  #ticks = 0
  #seed
  #timers = []
  #immediates = []

  constructor(seed) {
    this.#seed = seed
  }

  /** Orders the things that happen within one instant. */
  tick() {
    return ++this.#ticks
  }

  // Mulberry32.
  random() {
    this.#seed = (this.#seed + 0x6d2b79f5) | 0
    let bits = Math.imul(this.#seed ^ (this.#seed >>> 15), 1 | this.#seed)
    bits = (bits + Math.imul(bits ^ (bits >>> 7), 61 | bits)) ^ bits
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32
  }

  chance(percent) {
    return this.random() * 100 < percent
  }

  upTo(limit) {
    return Math.floor(this.random() * (limit + 1))
  }

  after(delay, run) {
    const timer = new Timer(this.time + delay, run)
    this.#timers.splice(this.#timers.findLastIndex(({ due }) => due <= timer.due) + 1, 0, timer)
    return timer
  }

  sleep(delay) {
    return new Promise((resolve) => this.after(delay, resolve))
  }

  /** Runs `main` until a real process would exit. False if `main` had not finished by then. */
  async run(main) {
    await new Promise((resolve) => setImmediate(resolve))
    const restore = this.#install()
    try {
      let outcome
      main().then(
        () => (outcome = {}),
        (error) => (outcome = { error }),
      )
      for (let events = 0; events < MAX_EVENTS; events++) {
        await microtasksDone()
        if (outcome?.error) throw outcome.error
        if (!this.#step()) return outcome !== undefined
      }
      throw new Error(`still busy after ${MAX_EVENTS} events`)
    } finally {
      restore()
    }
  }

  #step() {
    const timerIsDue = this.#timers[0]?.due <= this.time
    if (this.#immediates.length > 0 && !(timerIsDue && this.chance(50))) this.#immediates.shift()()
    else if (this.#timers.some(({ keepsAlive }) => keepsAlive)) {
      const timer = this.#timers.shift()
      this.time = timer.due
      timer.run()
    } else return false
    return true
  }

  #install() {
    const cancel = (timer) => {
      const index = this.#timers.indexOf(timer)
      if (index >= 0) this.#timers.splice(index, 1)
    }
    // Real timers are never exact.
    const lateness = () => (this.chance(20) ? this.random() * 2 : 0)
    const fakes = [
      [globalThis, 'setTimeout', (run, delay) => this.after(Math.max(1, delay || 0) + lateness(), run)],
      [globalThis, 'clearTimeout', cancel],
      [globalThis, 'setImmediate', (run) => this.#immediates.push(run)],
      [performance, 'now', () => this.time],
      [Date, 'now', () => EPOCH + Math.floor(this.time)],
      [Math, 'random', () => this.random()],
      // Capturing stacks would take much of the run.
      [Error, 'stackTraceLimit', 0],
    ]
    const originals = fakes.map(([owner, name]) => [owner, name, owner[name]])
    const assign = (values) => {
      for (const [owner, name, value] of values) owner[name] = value
    }
    assign(fakes)
    return () => assign(originals)
  }
}

class Timer {
  keepsAlive = true

  constructor(due, run) {
    this.due = due
    this.run = run
  }

  ref() {
    this.keepsAlive = true
    return this
  }

  unref() {
    this.keepsAlive = false
    return this
  }
}
