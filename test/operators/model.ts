import fc from 'fast-check'

// A graph is plain data, which both `build` and `expected` read. Values are numbers, and records are `{ n }`.

/** Each table that a graph may use, and the one that holds its records. */
const HOMES = {
  memory: 'memory',
  level: 'level',
  cachedLevel: 'level',
  remote: 'remote',
  cachedRemote: 'remote',
  tieredRemote: 'remote',
  custom: 'memory',
}

const KINDS = ['map', 'filter', 'flatMap', 'throw', 'join', 'leftJoin', 'leftJoin', 'put', 'update', 'send']

const mix = (value, salt) => (value * 31 + salt * 17 + 5) % 1009
const keyOf = (value, salt) => mix(value, salt) % 3
const passes = (value, salt) => mix(value, salt) % 5 !== 0
const spread = (value, salt) => [value, mix(value, salt)].slice(mix(value, salt) % 3)
const joined = (value, record) => mix(value, record?.n ?? 0)
const recordOf = (value, salt) => (passes(value, salt) ? { n: value } : null)
const defaultOf = (value, salt) => (passes(value, salt) ? { n: salt } : undefined)

function checked(value, salt) {
  if (passes(value, salt)) return value
  throw new Error('bad value')
}

/** Steps over a few tables, so that they often meet. Each hangs from an input or an earlier step, mostly the last. */
export const graphs = fc.subarray(Object.keys(HOMES), { minLength: 1, maxLength: 3 }).chain((tables) =>
  fc.array(
    fc.record({
      kind: fc.constantFrom(...KINDS),
      table: fc.constantFrom(...tables),
      salt: fc.nat(20),
      back: fc.constantFrom(0, 0, 0, 1, 2, 5, 9),
    }),
    { minLength: 2, maxLength: 9, size: 'max' },
  ),
)

/** Places 0 and 1 are the inputs, and step `index` is at `index + 2`. */
const parentOf = ({ back }, index) => Math.max(0, index + 1 - back)

/** Adds the steps to two input streams. Each step's results go to a stream of its own, `taps[index]`. */
export function build(steps, inputs, { tables, shared, taps }) {
  const places = [...inputs]
  steps.forEach((step, index) => {
    const stream = add(places[parentOf(step, index)], step, tables[step.table], shared)
    stream.sendTo(taps[index])
    places.push(stream)
  })
}

function add(stream, { kind, salt }, table, shared) {
  const key = (value) => keyOf(value, salt)
  if (kind === 'map') return stream.map((value) => mix(value, salt))
  if (kind === 'filter') return stream.filter((value) => passes(value, salt))
  if (kind === 'flatMap') return stream.flatMap((value) => spread(value, salt))
  if (kind === 'throw') return stream.map((value) => checked(value, salt))
  if (kind === 'send') return stream.sendTo(shared)
  if (kind === 'join' || kind === 'leftJoin') return stream[kind](table, key, joined)
  if (kind === 'update') {
    const update = (n) => ({ key: key(n), update: { increment: { n } }, default: defaultOf(n, salt) })
    return stream.sendUpdateTo(table, update)
  }
  return stream
    .flatMap((value) => [recordOf(value, salt)])
    .sendTo(table, (record) => key(record?.n ?? 0))
    .map((record) => record?.n ?? 0)
}

/** What the steps give when each message goes all the way, depth first, before the next is taken. */
export function expected(steps, messages) {
  const rows = { memory: new Map(), level: new Map(), remote: new Map() }
  const results = { taps: steps.map(() => []), shared: [], dead: [], rows }
  let failed = false
  const visit = (place, value) =>
    steps.forEach((step, index) => {
      if (parentOf(step, index) !== place) return
      try {
        for (const result of apply(step, value, rows[HOMES[step.table]], results.shared)) {
          results.taps[index].push(result)
          visit(index + 2, result)
        }
      } catch {
        failed = true
      }
    })
  for (const [input, value] of messages) {
    failed = false
    visit(input, value)
    if (failed) results.dead.push(value)
  }
  return results
}

function apply({ kind, salt }, value, rows, shared) {
  const key = keyOf(value, salt)
  if (kind === 'map') return [mix(value, salt)]
  if (kind === 'filter') return passes(value, salt) ? [value] : []
  if (kind === 'flatMap') return spread(value, salt)
  if (kind === 'throw') return [checked(value, salt)]
  if (kind === 'join' || kind === 'leftJoin')
    return kind === 'join' && !rows.has(key) ? [] : [joined(value, rows.get(key))]
  if (kind === 'send') shared.push(value)
  else if (kind === 'update') rows.set(key, { n: (rows.get(key) ?? defaultOf(value, salt)).n + value })
  else if (recordOf(value, salt)) rows.set(key, { n: value })
  else {
    rows.delete(keyOf(0, salt))
    return [0]
  }
  return [value]
}
