import { memoryStream, runApp, streamApp } from 'sidetable'
import { isolated } from '../runtime/support.js'

/** Runs `input`, a stream or an array, through the operators that `build` adds, and gives the output stream. */
export async function through(input, build, options = {}) {
  const out = memoryStream('out')
  const stream = Array.isArray(input) ? memoryStream('in', input) : input
  await runApp(
    streamApp('job', (graph) => build(graph.input(stream)).sendTo(out)),
    isolated(options),
  )
  return out
}

export const valuesThrough = async (input, build, options) => (await through(input, build, options)).values

export const itself = (value) => value
export const theRecord = (_, record) => record
