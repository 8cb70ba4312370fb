import fc from 'fast-check'
import { KEYS } from './records.js'

// The plainest choice always comes first, because that is where a failure shrinks to.
const pick = (...values) => fc.constantFrom(...values)
const record = (shape) => fc.record(shape, { noNullPrototype: true })
const maybe = (arbitrary, freq = 2) => fc.option(arbitrary, { nil: undefined, freq })
const rarely = (arbitrary) => fc.oneof({ withCrossShrink: true }, weight(3, pick(undefined)), weight(1, arbitrary))
const weight = (weight, arbitrary) => ({ weight, arbitrary })
const oneIn = (count) => fc.nat(count - 1).map((drawn) => drawn === count - 1)

const habits = record({
  forms: pick('both', 'bulk', 'single'),
  latency: pick(0, 2, 5, 15),
  stalls: pick(0, 0, 3, 15),
  callFailures: pick(0, 0, 10, 40),
  keyFailures: pick(0, 0, 10, 30),
  heedsAbort: pick(0, 50, 100),
  classifies: fc.boolean(),
})

const batch = record({
  maxSize: pick(500, 1, 2, 3),
  maxDelay: pick(0, 0, 3, 20),
  provider: pick('compact', 'compact', 'complete', 'shards', 'compact shards'),
})

const rateLimit = record({
  read: pick(1000, 20, 200, undefined),
  write: pick(1000, 20, 200),
  burst: pick(undefined, 1, 2, 8),
  credits: pick('key', 'call', 'weight'),
})

const retry = record({
  attempts: pick(2, 3, 5),
  maxTime: pick(undefined, undefined, 30),
  backoff: pick('fixed', 'exponential', 'random'),
  delay: pick(0, 2, 15),
  jitter: pick(0, 5),
  idempotentUpdates: oneIn(5),
})

const remote = record({
  batch: maybe(fc.oneof(weight(5, batch), weight(1, pick(false))), 4),
  rateLimit: maybe(fc.oneof(weight(5, rateLimit), weight(1, pick('own')))),
  retry: maybe(retry),
  timeout: pick(undefined, Infinity, 10, 40),
  maxConcurrency: pick(undefined, undefined, 1, 2),
  maxQueued: rarely(pick(12, 4, 1)),
  breaker: rarely(record({ failures: pick(3, 1), resetAfter: pick(5, 50) })),
})

const cache = record({
  ttl: pick(Infinity, Infinity, 200, 30, 5),
  max: pick(16, 1, 1, 2),
  writePolicy: pick('through', 'around'),
  missingTtl: pick(undefined, 0, 10),
  idleTtl: pick(undefined, undefined, 20),
  staleWhileRevalidate: pick(undefined, undefined, 20, 300),
  staleIfError: pick(undefined, 300),
  tier: maybe(
    fc.oneof(pick('memory'), record({ habits, remote: pick({}, { timeout: 10 }) }), record({ habits, remote })),
  ),
})

// Leans on a tier whose writes often land after their timeout, which the general mix hardly ever reads back.
const cacheOverStallingTier = record({
  ttl: pick(Infinity),
  max: pick(1),
  writePolicy: pick('through', 'around'),
  tier: record({
    habits: pick({ forms: 'both', latency: 1, stalls: 15, callFailures: 0, keyFailures: 5, heedsAbort: 0 }),
    remote: record({ timeout: pick(10), retry: maybe(retry) }),
  }),
})

const key = fc.nat(KEYS.length - 1)
const put = { key, asNull: oneIn(8) }
const update = { key, withDefault: fc.boolean(), invalid: oneIn(12) }
const options = { abortAfter: rarely(pick(0, 'at once', 'before', 1, 4, 12, 40)), args: oneIn(12) }
const call = (kind, item, maxLength = 1) =>
  record({ kind: pick(kind), items: fc.array(record(item), { minLength: 1, maxLength }), ...options })

const read = fc.oneof(weight(5, call('get', { key })), weight(1, call('getAll', { key }, 4)))

const write = fc.oneof(
  weight(5, call('put', put)),
  weight(2, call('putAll', put, 4)),
  weight(6, call('update', update)),
  weight(2, call('updateAll', update, 4)),
  weight(2, call('delete', { key })),
  weight(1, call('deleteAll', { key }, 4)),
  weight(3, record({ kind: pick('invalidate', 'invalidate', 'invalidateAll'), key, meddles: fc.boolean() })),
  weight(1, record({ kind: pick('flush') })),
)

const pause = fc.oneof(
  weight(5, record({ kind: pick('sleep'), time: pick(0, 1, 2, 4, 8, 15, 40, 250) })),
  weight(3, record({ kind: pick('await'), back: pick(0, 0, 1, 3) })),
  weight(1, record({ kind: pick('microtasks'), count: fc.nat(8) })),
)

const steps = (reads, writes, pauses) =>
  fc.array(fc.oneof(weight(reads, read), weight(writes, write), weight(pauses, pause)), { maxLength: 60, size: 'max' })

// Unbiased, because fast-check would otherwise spend many runs on histories too short to hold a race.
export const histories = fc.noBias(
  record({
    // Writes must pile up to be batched, but a cache is only hit if they leave it alone for a while.
    steps: fc.oneof(steps(3, 5, 2), steps(4, 2, 4), steps(5, 1, 5)),
    keys: pick(1, 2, 2, 3, 3, 4),
    caches: fc.oneof(
      { withCrossShrink: true },
      weight(3, fc.tuple()),
      weight(5, fc.tuple(cache)),
      weight(2, fc.tuple(cacheOverStallingTier)),
      weight(2, fc.tuple(cache, cache)),
    ),
    remote,
    habits,
    closesWhenIdle: oneIn(3),
    seed: fc.noShrink(fc.integer()),
  }),
)
