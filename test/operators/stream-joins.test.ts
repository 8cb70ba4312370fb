import { memoryStream } from 'sidetable'
import { expect, it } from 'vitest'
import { failureOf, isolated, logStream, range } from '../runtime/support.js'
import { metric } from '../support/observe.js'
import { resultOf } from './support.js'

// A message is [key, time].
const key = ([first]) => first
const at = ([, time]) => time
const times = (left, right, key) => `${key}:${at(left)}-${at(right)}`

function joined(left, right, { joiner = times, make = memoryStream, ...options } = {}, run = undefined) {
  const settings = { id: 'j', ttl: 10, timestamp: [at, at], ...options }
  return resultOf(
    (graph) =>
      graph.input(make('left', left, { key })).joinStream(graph.input(make('right', right, { key })), joiner, settings),
    run,
  )
}

const of = (key, ...times) => times.map((time) => [key, time])

it('joins every two messages of a key that are at most the ttl apart', async () => {
  const pairs = await joined([...of('a', 0, 5), ...of('b', 6), ...of('a', 26)], of('a', 3, 10, 15, 16))
  expect(pairs.toSorted()).toEqual(['a:0-10', 'a:0-3', 'a:26-16', 'a:5-10', 'a:5-15', 'a:5-3'])
})

it('drops a null key and a null result', async () => {
  const both = [...of(null, 1), ...of('a', 1), ...of('b', 1)]
  expect(await joined(both, both, { joiner: (_, __, key) => (key === 'a' ? null : `${key}`) })).toEqual(['b'])
})

it('takes a message within lateness, and turns away one beyond', async () => {
  const [lateTo, options] = [memoryStream('late'), isolated()]
  expect(await joined(of('a', 5, 40), of('a', 40, 15, 14), { lateness: 25, lateTo }, options)).toEqual([
    'a:40-40',
    'a:5-15',
  ])
  expect(lateTo.values).toEqual(of('a', 14))
  expect(await metric(options.registry, 'late_messages_total', { operator: 'j' })).toBe(1)
})

it('makes a dead letter of a message whose joiner throws, and still gives its other pairs', async () => {
  const deadLetters = memoryStream('dead')
  const joiner = (left, right) => (at(left) === 1 ? JSON.parse('{') : times(left, right, 'a'))
  const pairs = await joined(of('a', 1, 2), [...of('b', 0, 0), ...of('a', 3)], { joiner }, isolated({ deadLetters }))
  expect(pairs).toEqual(['a:2-3'])
  expect(deadLetters.values).toMatchObject([{ stream: 'right', offset: 2 }])
})

it.each([
  [undefined, 'a message has no key'],
  [1, 'they can never match'],
])('stops the job for the key %s beside a text, even with dead letters', async (odd, text) => {
  const failure = await failureOf(joined(of('1', 1), of(odd, 1), {}, isolated({ deadLetters: memoryStream('dead') })))
  expect(failure.cause).toMatchObject({ code: 'INVALID_JOIN', message: expect.stringContaining(text) })
})

it('keeps waiting messages past the end of inputs that may grow', async () => {
  const options = isolated()
  expect(await joined(of('a', 1), [], { make: logStream }, options)).toEqual([])
  expect(await joined(of('a', 1), of('a', 2), { make: logStream }, options)).toEqual(['a:1-2'])
})

it('does not read all that waits for each message, when one input runs ahead', async () => {
  let reads = 0
  const valueSerde = {
    encode: (value) => Buffer.from(JSON.stringify(value)),
    decode: (bytes) => ++reads && JSON.parse(Buffer.from(bytes).toString()),
  }
  const every = (step) => range(1000).map((n) => ['a', n * step])
  expect(await joined(every(2), every(20), { ttl: 1, valueSerde })).toHaveLength(100)
  expect(reads).toBeLessThan(30_000)
})
