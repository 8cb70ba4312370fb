const DURATION = 5000

/** Keeps a table saturated, and counts the keys that reach its function once the burst is spent. */
async function saturate(rate) {
  const { openTable, remoteTable } = await import('sidetable')
  const burst = Math.max(1, rate / 10)
  const calls = []
  const getAll = (keys) => {
    calls.push({ at: performance.now(), credits: keys.length })
    return keys.map((key) => [key, key])
  }
  const table = await openTable(remoteTable({ name: 'limited', read: { getAll }, rateLimit: { read: rate } }))
  const end = performance.now() + DURATION
  let next = 0
  async function caller() {
    while (performance.now() < end) {
      const key = next++
      if ((await table.get(key)) !== key) throw new Error('wrong record')
    }
  }
  await Promise.all(Array.from({ length: Math.max(4, burst) }, caller))
  const during = calls.filter(({ at }) => at <= end)
  const credits = during.reduce((sum, call) => sum + call.credits, 0)
  const seconds = (during.at(-1).at - during[0].at) / 1000
  return { '% of the limit': (100 * (credits - burst)) / seconds / rate }
}

export const limit = {
  title: 'A saturated rate limit, after the burst',
  maxRounds: 3,
  contestants: Object.fromEntries([10, 1000, 100_000].map((rate) => [`${rate} a second`, () => saturate(rate)])),
  compare(results) {
    const shares = Object.values(results).map((figures) => figures['% of the limit'])
    return [`${Math.min(...shares).toFixed(1)}% to ${Math.max(...shares).toFixed(1)}% (aim: 97% to 100%)`]
  },
}
