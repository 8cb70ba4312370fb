import zlib from 'node:zlib'
import { memoryStream, taskApp } from 'sidetable'
import { member, unique } from './kafka.js'

export const HAS_ZSTD = 'zstdCompressSync' in zlib

/** Those that this Node can read and write. */
export const COMPRESSIONS = ['none', 'gzip', 'snappy', 'lz4', ...(HAS_ZSTD ? ['zstd'] : [])]

/** What a new application gets from a bounded stream. */
export async function messagesOf(stream, options = {}) {
  const messages = []
  const task = () => ({ process: (message) => messages.push(message) })
  await member(taskApp(unique('read'), { inputs: [stream], task }), options).finished
  return messages
}

/** Sends each `[value, options]` from a job that is not on Kafka. */
export function sendAll(output, sends) {
  const task = () => ({ process: ({ value: send }, collector) => collector.send(output, ...send) })
  return member(taskApp('write', { inputs: [memoryStream('sends', sends)], outputs: [output], task })).finished
}

export const copying = (input, output, name = unique('copy')) =>
  taskApp(name, {
    inputs: [input],
    outputs: [output],
    task: () => ({ process: ({ key, value }, collector) => collector.send(output, value, { key }) }),
  })
