import { resolve } from 'node:path'
import { createRunner, fileStream, memoryStream, memoryTable, openTable, runApp, taskApp } from 'sidetable'
import { expect, it } from 'vitest'
import { isolated } from './support.js'

const input = memoryStream('in')
const task = () => ({ process() {} })
const app = taskApp('job', { inputs: [input], outputs: [memoryStream('out')], task })
const refusal = (text) => expect.objectContaining({ code: 'INVALID_OPTION', message: expect.stringContaining(text) })
const table = (options) => memoryTable({ name: 'table', ...options })

it.each([
  [{ concurency: 2 }, 'unknown option concurency'],
  [{ concurrency: 0 }, 'concurrency must be a whole number, 1 or more, but got 0'],
  [{ order: 'partition' }, 'order must be "key" or "none"'],
  [{ timeout: 0 }, 'timeout must be milliseconds above 0'],
  [{ commitInterval: 2 ** 31 }, 'commitInterval must be'],
  [{ windowInterval: '1s' }, 'windowInterval must be'],
  [{ deadLetters: 'dead.ndjson' }, 'deadLetters must be an output stream'],
  [{ deadLetters: memoryStream('out') }, 'two outputs are named "out"'],
  [{ listener: { onStart() {} } }, 'unknown option listener.onStart'],
  [{ metrics: { port: 70_000 } }, 'metrics.port must be a port'],
  [{ level: { cache: 1 } }, 'unknown option level.cache'],
  [{ logger: { info() {} } }, 'logger must be'],
  [{ signal: new AbortController() }, 'signal must be an AbortSignal'],
  [{ stateDir: '' }, 'stateDir must be'],
])('refuses the run option %o', async (options, text) => {
  expect(() => createRunner(app, options)).toThrow(refusal(text))
  await expect(runApp(app, options)).rejects.toEqual(refusal(text))
})

it.each([
  ['no input', { inputs: [] }, 'at least one input'],
  ['no task', { task: undefined }, 'task must be a function'],
  ['a priority that is no number', { inputs: [{ stream: input, priority: 'high' }] }, '{ stream, priority }'],
  ['two inputs of one name', { inputs: [input, memoryStream('in')] }, 'two inputs are named "in"'],
  ['two tables of one name', { tables: [table(), table()] }, 'two different tables are named "table"'],
  [
    'an output that is its input',
    { inputs: [fileStream('a.csv')], outputs: [fileStream(resolve('a.csv'))] },
    'is read and written',
  ],
  [
    'an output that is a side input',
    { tables: [table({ sideInputs: [fileStream('a.csv')] })], outputs: [fileStream('a.csv')] },
    'is read and written',
  ],
  [
    'two outputs that are one file',
    { outputs: [fileStream('a.csv'), fileStream(resolve('a.csv'))] },
    'two outputs are named',
  ],
  [
    'a side input with other partitions',
    {
      inputs: [memoryStream('in', [], { partitions: 2 })],
      tables: [table({ sideInputs: [memoryStream('side', [], { partitions: 3 })] })],
    },
    'broadcast: true',
  ],
])('refuses an application with %s', (_, parts, text) => {
  expect(() => taskApp('job', { inputs: [input], task, ...parts })).toThrow(refusal(text))
})

it('refuses what is not an application, a task or a timeout', async () => {
  await expect(runApp({ name: 'job' })).rejects.toEqual(refusal('taskApp() or streamApp()'))
  const taskless = taskApp('job', { inputs: [input], task: () => () => {} })
  await expect(runApp(taskless, isolated())).rejects.toEqual(refusal('an object with a process method'))
  await expect(createRunner(app, isolated()).waitForFinish(-1)).rejects.toEqual(refusal('the timeout must be'))
})

it('refuses what openTable cannot use', async () => {
  await expect(openTable({ name: 'table' })).rejects.toEqual(refusal('a table descriptor'))
  await expect(openTable(table(), { reset: true })).rejects.toEqual(refusal('unknown option reset'))
  await expect(openTable(table(), { partition: 0 })).rejects.toEqual(refusal('partition needs app'))
})
