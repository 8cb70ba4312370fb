import { rmSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, it, vi } from 'vitest'
import { startBroker } from '../../../examples/kafka/broker.js'
import { range } from '../../support/tables.js'
import { kafkaTools, unique } from '../support/kafka.js'
import { forAllTests } from '../support/server.js'
import { attempts, feed, KEYS, startProcess, until } from './chaos-support.js'
import { byId, countsOf, GUARANTEES, openTransaction } from './support.js'

const broker = forAllTests(startBroker)

const COMMIT_INTERVAL = 100

// Starting Java and five processes takes ten times as long on a busy machine.
vi.setConfig({ testTimeout: 400_000 })

it.each(GUARANTEES)('counts %s through kills, a pause, a newcomer and a broker restart', async (guarantee) => {
  const { brokers } = broker
  const kafka = kafkaTools(broker)
  const [input, output] = [await kafka.topic('in', 6), await kafka.topic('out', 2)]
  const options = { guarantee, commitInterval: COMMIT_INTERVAL, sessionTimeout: 4000 }
  const job = { name: unique('count'), brokers, input, output, options }
  const sent = () => attempts(brokers, output)
  const interrupted = []

  /** Waits until these processes share the tasks evenly, and each has sent something new. */
  async function working(...processes) {
    const shares = () => processes.map(({ tasks }) => tasks())
    await until(() => {
      expect(shares().flat().sort()).toEqual(range(6))
      for (const share of shares()) expect(share).toHaveLength(6 / processes.length)
    })
    const newest = (await sent()).reduce((most, { id }) => Math.max(most, id), -1)
    await until(async () => {
      const senders = new Set((await sent()).filter(({ id }) => id > newest).map(({ pid }) => pid))
      expect(senders).toEqual(new Set(processes.map(({ pid }) => pid)))
    })
  }

  /** Leaves the process with an output at the broker, whose input and count it has not committed. */
  async function interrupt({ hold, pid }) {
    const id = await hold()
    await until(async () => expect(await sent()).toContainEqual({ id, pid }))
    interrupted.push(id)
  }

  await (await openTransaction(broker, input, [['k0', { id: -1 }]])).abort()
  const feeder = feed(brokers, input)
  const [killed, paused, steady] = range(3).map(() => startProcess(job))
  await working(killed, paused, steady)

  await interrupt(killed)
  await killed.end('SIGKILL')
  rmSync(killed.stateDir, { recursive: true })
  await working(paused, steady)

  await interrupt(paused)
  paused.signal('SIGSTOP')
  await working(steady)
  expect(paused.losses()).toBe(0)
  paused.release()
  paused.signal('SIGCONT')
  await until(() => expect(paused.losses()).toBeGreaterThan(0))
  await working(paused, steady)

  const newcomer = startProcess(job)
  await working(paused, steady, newcomer)

  // The newcomer dies in a commit that never reaches the broker. Its disk, which is used again, must not have it.
  await interrupt(newcomer)
  await broker.kill()
  newcomer.release()
  await sleep(5 * COMMIT_INTERVAL)
  await newcomer.end('SIGKILL')
  await broker.start()
  const heir = startProcess(job, newcomer.stateDir)
  const survivors = [paused, steady, heir]
  await working(...survivors)

  const count = await feeder.end()
  const expected = countsOf(count, KEYS)
  const distinct = (values) => [...new Map(values.map((value) => [JSON.stringify(value), value])).values()]
  const answered = async () => new Set((await kafka.values(output)).map(({ id }) => id)).size
  await until(async () => expect(await answered()).toBeGreaterThanOrEqual(count))
  expect(survivors.map(({ isAlive }) => isAlive())).toEqual([true, true, true])
  expect(await Promise.all(survivors.map(({ end }) => end('SIGTERM')))).toEqual([0, 0, 0])

  const tried = await sent()
  for (const id of interrupted) expect(tried.filter((attempt) => attempt.id === id).length).toBeGreaterThan(1)
  const committed = byId(await kafka.values(output))
  if (guarantee === 'at-least-once') {
    // An output may be repeated, but never with another count.
    expect(distinct(committed)).toEqual(expected)
  } else {
    const undisturbed = { ...job, name: unique('calm'), output: await kafka.topic('calm', 2), bounded: true }
    expect(await startProcess(undisturbed).exited).toBe(0)
    expect(committed).toEqual(byId(await kafka.values(undisturbed.output)))
    expect(committed).toEqual(expected)
  }
})
