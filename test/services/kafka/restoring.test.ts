import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it } from 'vitest'
import { range } from '../../support/tables.js'
import { anyKafka, eventually, member } from '../support/kafka.js'
import { forAllTests } from '../support/server.js'
import { counting, events, GUARANTEES, holdAt, openTransaction } from './support.js'

const server = forAllTests(anyKafka)

/** A job that has counted 100 events, and whose restore of these tasks cannot end before `transaction` does. */
async function withSlowRestore(partitions, slow) {
  const job = await counting(server, partitions, events(100))
  await member(job.app({ bounded: true })).finished
  const junk = slow.map((partition) => ['sk0', 'not a row', partition])
  return { ...job, transaction: await openTransaction(server, `${job.name}.counts.changelog`, junk) }
}

const tasksOf = async (process, state) =>
  new RegExp(`^${state}: (.*)$`, 'm').exec((await process.readiness()).text)?.[1]

describe('a restore', () => {
  it('that outlasts three group timeouts keeps its membership, happens once, and holds up no other task', async () => {
    const { kafka, name, input, app, counted, transaction } = await withSlowRestore(2, [1])
    const rows = await kafka.records(`${name}.counts.changelog`)
    const process = member(app(), { sessionTimeout: 2000, metrics: { port: 0 } })
    await kafka.produce(input, events(100, 10, 100))
    await sleep(6500)

    expect(await process.readiness()).toEqual({
      status: 503,
      text: 'restoring\nrunning: 0\nrestoring: 1\nto restore: 1\nlag: 0\nrebalances: 1\n',
    })
    expect(await process.metric('restore_remaining_messages', { table: 'counts' })).toBe(1)
    expect(await process.metric('tasks', { state: 'restoring' })).toBe(1)
    const inFirst = (await kafka.records(input)).filter(({ partition }) => partition === 0).length
    expect((await kafka.offsets(name, input))[0]).toBe(inFirst)

    await transaction.abort()
    await counted(200)
    expect((await process.readiness()).status).toBe(200)
    expect(await process.metric('rebalances_total')).toBe(1)
    expect(await process.metric('tasks_lost_total')).toBe(0)
    expect(await process.metric('restored_messages_total')).toBe(rows.length)
  })

  it('finishes for the tasks that are kept, when one is revoked and another added in the middle', async () => {
    const { kafka, input, app, counted, transaction } = await withSlowRestore(3, range(3))
    const start = () => member(app(), { metrics: { port: 0 } })
    await kafka.produce(input, events(100, 10, 100))
    const first = start()
    await first.started
    const second = start()
    await eventually(async () => expect(await tasksOf(second, 'restoring')).toBe('2'))
    expect(await tasksOf(first, 'restoring')).toBe('0 1')
    const third = start()
    await eventually(async () => expect(await tasksOf(third, 'restoring')).toBe('1'))
    await Promise.all([second.stop(), third.stop()])
    await eventually(async () => expect(await tasksOf(first, 'restoring')).toBe('0 1 2'))

    await transaction.abort()
    await counted(200)
    expect(await first.stop()).toMatchObject({ processed: 100 })
  })

  it('does not keep a process from stopping', async () => {
    const { app } = await withSlowRestore(1, [0])
    const process = member(app())
    await process.started
    expect(await process.stop()).toMatchObject({ processed: 0 })
  })
})

describe.each(GUARANTEES)('a handler that is held, %s', (guarantee) => {
  /** Notes how many handlers of one key ever ran at once. */
  function watching(hold) {
    const running = new Map()
    const seen = { most: 0, ids: [] }
    async function before(message) {
      const { key, value } = message
      running.set(key, (running.get(key) ?? 0) + 1)
      seen.most = Math.max(seen.most, running.get(key))
      seen.ids.push(value.id)
      await hold.before(message)
      running.set(key, running.get(key) - 1)
    }
    return { before, seen }
  }

  it('keeps its revoked task from the next process until it has finished', async () => {
    const { kafka, input, app, counted } = await counting(server, 2)
    const hold = holdAt(0)
    const { before, seen } = watching(hold)
    const first = member(app({ before }), { guarantee })
    await first.started
    await kafka.produce(
      input,
      events(1).map((event) => [...event, { partition: 1 }]),
    )
    await eventually(() => expect(hold.isReached).toBe(true))

    const second = member(app({ before }), { guarantee })
    await eventually(async () => expect(await first.metric('rebalances_total')).toBe(2))
    await sleep(4000)
    expect(await second.running()).toBe(0)
    hold.release()
    await eventually(async () => expect(await second.running()).toBe(1))
    await counted(1)
    expect(seen).toEqual({ most: 1, ids: [0] })
  })

  it('commits nothing once its process is dropped, and its key waits for it when the task comes back', async () => {
    const { kafka, name, input, app, counted } = await counting(server, 1, events(10))
    const hold = holdAt(10)
    const { before, seen } = watching(hold)
    const process = member(app({ before }), { guarantee, metrics: { port: 0 } })
    await eventually(async () => expect(await kafka.offsets(name, input)).toEqual({ 0: 10 }))
    await kafka.produce(input, events(10, 10, 10))
    await eventually(() => expect(hold.isReached).toBe(true))

    await kafka.admin.removeMembersFromConsumerGroup({ groupId: name })
    await eventually(async () => expect(await process.metric('tasks_lost_total')).toBe(1))
    await sleep(1000)
    expect(seen.ids).toEqual(range(11))
    expect(await process.readiness()).toMatchObject({ status: 503, text: expect.stringMatching(/^joining/) })
    expect(process.runner.status()).toBe('running')

    hold.release()
    await counted(20)
    expect(seen).toEqual({ most: 1, ids: [...range(11), ...range(20).slice(10)] })
    expect(await process.stop()).toMatchObject({ processed: 21, sent: 20 })
  })

  it('fails its process after the timeout, if it never finishes once the task is lost', async () => {
    const { kafka, name, app } = await counting(server, 1, events(1))
    const hold = holdAt(0)
    const process = member(app({ before: hold.before }), { guarantee, timeout: 4000 })
    await eventually(() => expect(hold.isReached).toBe(true))
    await kafka.admin.removeMembersFromConsumerGroup({ groupId: name })
    await expect(process.finished).rejects.toMatchObject({ code: 'MESSAGE_TIMEOUT' })
  })
})
