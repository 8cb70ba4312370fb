import { levelTable, streamApp } from 'sidetable'
import { onTestFinished } from 'vitest'

const touched = () => {
  throw new Error('the real thing was touched')
}

/** An object whose methods all throw. */
export const untouchable = (...methods) => Object.fromEntries(methods.map((method) => [method, touched]))

/** Stands for a stream on a server. */
export const topic = (name, partitions = 1) => ({ name, partitions, resumable: true, ...untouchable('read', 'write') })

export async function started(test) {
  const job = await test.start()
  onTestFinished(() => job.close())
  return job
}

export const byValue = { key: (value) => value }

/** Counts words in `counts`, and passes them on. */
export function counter(counts = levelTable({ name: 'counts' })) {
  const [words, out] = [topic('words'), topic('out')]
  const app = streamApp('count', (graph) => {
    graph
      .input(words)
      .sendUpdateTo(counts, (word) => ({ key: word, update: { increment: { n: 1 } }, default: { n: 0 } }))
      .sendTo(out)
  })
  return { app, words, out, counts }
}

/** Looks each value up in `table`. */
export function lookup(table, partitions = 1) {
  const [keys, out] = [topic('keys', partitions), topic('out')]
  const app = streamApp('lookup', (graph) => {
    graph
      .input(keys)
      .leftJoin(
        table,
        (key) => key,
        (_, record) => record ?? 'miss',
      )
      .sendTo(out)
  })
  return { app, keys, out }
}
