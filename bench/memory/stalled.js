import assert from 'node:assert/strict'
import { setTimeout } from 'node:timers/promises'
import { iterableStream, remoteTable, runApp, streamApp } from '../../dist/index.js'

/** Longer than the commit interval, so that a commit falls due during the stall. */
const STALL = 10_000
const BEFORE_STALL = 100_000
const AFTER_STALL = 100_000

/** Joins an input that always has more. Part way through, either the store or the output stops answering. */
async function stall(part, { folder, sampled }) {
  let [taken, written, last] = [0, 0, Infinity]
  let gate
  let onStall
  let release
  const stalled = new Promise((resolve) => {
    onStall = resolve
  })
  const waitAt = (place) => (place === part ? gate : undefined)

  function* views() {
    for (; taken < last; taken++) yield { n: taken, text: `view ${taken} `.repeat(20) }
  }

  async function getAll(ids) {
    await waitAt('store')
    return ids.map((id) => [id, { company: id % 997 }])
  }

  function check({ n, company }) {
    assert.ok(n === written++ && company === n % 997, 'the output is wrong')
    if (written !== BEFORE_STALL) return
    gate = new Promise((resolve) => {
      release = resolve
    })
    onStall()
  }

  // Like a real producer, it holds on to all that it is sent while it cannot deliver.
  const send = (value) => waitAt('output')?.then(() => check(value)) ?? check(value)
  const app = streamApp('stalled', (graph) => {
    graph
      .input(iterableStream('views', views()))
      .join(
        remoteTable({ name: 'members', read: { getAll } }),
        (view) => view.n,
        (view, member) => ({ ...view, ...member }),
      )
      .sendTo({ name: 'output', write: () => ({ send, flush: () => waitAt('output') }) })
  })

  const running = runApp(app, { stateDir: folder })
  await Promise.race([stalled, running])
  await sampled(() => setTimeout(STALL))
  const held = taken - written
  assert.ok(written < BEFORE_STALL + AFTER_STALL, 'the job did not stall')
  last = taken + AFTER_STALL
  release()
  gate = undefined
  await running
  assert.equal(written, last)
  return `${held.toLocaleString('en')} messages were held, and all came out in order afterwards`
}

export const stalledStore = {
  title: `The store answers nothing for ${STALL / 1000} s, while input keeps coming`,
  run: (context) => stall('store', context),
}

export const stalledOutput = {
  title: `The output takes nothing for ${STALL / 1000} s, while input keeps coming`,
  run: (context) => stall('output', context),
}
