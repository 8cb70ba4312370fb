import type { Reader, Writer } from '@platformatic/kafka'
import { checkVersion, parsed } from '../bookmark.js'
import { kafka } from '../wire/driver.js'
import type { Candidate } from './assignor.js'

// Our messages travel as the user data of Kafka's consumer protocol, so that its tools show who reads what.

export const PROTOCOL_TYPE = 'consumer'
export const PROTOCOL = 'sidetable'
const VERSION = 1

export interface Subscribed {
  readonly topic: string
  readonly partitions: number
}

export interface Share {
  readonly tasks: readonly number[]
  readonly isFinal: boolean
}

export function writeSubscription(topics: readonly Subscribed[], self: Omit<Candidate, 'id'>): Buffer {
  return envelope(topics, (writer, { topic }) => writer.appendString(topic, false), self)
}

export function readSubscription(id: string, bytes: Buffer): Candidate {
  return { ...contentOf<Omit<Candidate, 'id'>>(bytes, (reader) => reader.readString(false)), id }
}

export function writeShare(topics: readonly Subscribed[], share: Share): Buffer {
  const writeTopic = (writer: Writer, { topic, partitions }: Subscribed) => {
    const own = share.tasks.filter((task) => task < partitions)
    writer.appendString(topic, false).appendArray(own, (_, task) => writer.appendInt32(task), false, false)
  }
  return envelope(topics, writeTopic, share)
}

export function readShare(bytes: Buffer): Share {
  return contentOf<Share>(bytes, (reader) => {
    reader.readString(false)
    reader.readArray(() => reader.readInt32(), false, false)
  })
}

function envelope(
  topics: readonly Subscribed[],
  writeTopic: (writer: Writer, topic: Subscribed) => void,
  content: object,
) {
  return kafka.Writer.create()
    .appendInt16(0)
    .appendArray([...topics], writeTopic, false, false)
    .appendBytes(Buffer.from(JSON.stringify({ version: VERSION, ...content })), false).buffer
}

function contentOf<T>(bytes: Buffer, skipTopic: (reader: Reader) => unknown): T {
  const reader = kafka.Reader.from(bytes).skip(2)
  reader.readArray(skipTopic, false, false)
  const content = parsed<T>(reader.readBytes(false).toString())
  checkVersion(content.version, VERSION, 'What another process has sent to the group')
  return content
}
