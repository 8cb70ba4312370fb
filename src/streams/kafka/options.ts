import type { ConnectionOptions } from 'node:tls'
import type { Awaitable } from '../../table/awaitable.js'
import { checkOptions, either, invalidOption, is, oneOf, type Rule, required, rule } from '../../table/options.js'
import { isSerde, type Serde } from '../../table/serdes.js'
import { synchronousFunction } from '../record-key.js'

/** How to reach a cluster. Spread one into the options of each of its streams. */
export interface KafkaConnection {
  /** Each is `host:port`. The rest of the cluster is found from them. */
  brokers: readonly string[]
  /** `true`, or the options of Node's `tls.connect`, such as `ca`, `cert` and `key`. */
  tls?: boolean | ConnectionOptions
  sasl?:
    | { mechanism: 'PLAIN' | 'SCRAM-SHA-256' | 'SCRAM-SHA-512'; username: string; password: string }
    | { mechanism: 'OAUTHBEARER'; token: string | (() => Awaitable<string>) }
  /** What the brokers' logs and quotas call this client. Defaults to `sidetable`. */
  clientId?: string
  /** How long a request that fails is tried again, before the job fails. Defaults to 120,000. */
  timeout?: number
}

export interface KafkaStreamOptions<V = unknown, K = string> extends KafkaConnection {
  /** Defaults to `serdes.string`. */
  keySerde?: Serde<K>
  /** Defaults to `serdes.json`. A tombstone is `null`, whatever the serde. */
  valueSerde?: Serde<V>
  /** Checks and types each value that is read, but for tombstones. If it throws, the record is a bad one. */
  parse?(value: Record<string, unknown>): V
  /** How many the topic must have. With it, a missing topic is created. */
  partitions?: number
  /** Of what is written. Defaults to `'none'`. */
  compression?: 'none' | 'gzip' | 'snappy' | 'lz4' | 'zstd'
  /** Where an application that has no offsets yet begins. Defaults to `'earliest'`. */
  startAt?: 'earliest' | 'latest' | Date
  /** Where to go on if the topic no longer has the saved offset. Without it, the job fails. */
  offsetReset?: 'earliest' | 'latest'
  /** Ends at the offsets that the topic has when the job starts. */
  bounded?: boolean
}

export function brokerOf(address: unknown): { host: string; port: number } | undefined {
  const [, bracketed, plain, port = '9092'] =
    /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i.exec(`${address}`) ?? []
  const host = bracketed ?? plain
  const isAddress = typeof address === 'string' && host !== undefined && Number(port) > 0 && Number(port) < 65_536
  return isAddress ? { host, port: Number(port) } : undefined
}

export const isTopicName = rule(
  'a topic\'s name, of up to 249 letters, digits, ".", "_" and "-"',
  (value) => typeof value === 'string' && /^(?!\.\.?$)[\w.-]{1,249}$/.test(value),
)

const RULES = {
  brokers: required(
    rule(
      'an array of one or more addresses, each "host:port"',
      (value) => Array.isArray(value) && value.length > 0 && value.every((address) => brokerOf(address)),
    ),
  ),
  tls: either(is.boolean, is.object),
  sasl: is.object,
  clientId: is.name,
  timeout: is.timeout,
  keySerde: isSerde,
  valueSerde: isSerde,
  parse: synchronousFunction,
  partitions: is.count,
  compression: oneOf('none', 'gzip', 'snappy', 'lz4', 'zstd'),
  startAt: either(
    oneOf('earliest', 'latest'),
    rule('a Date', (value) => value instanceof Date && !Number.isNaN(value.getTime())),
  ),
  offsetReset: oneOf('earliest', 'latest'),
  bounded: is.boolean,
}

const mechanism = required(oneOf('PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'OAUTHBEARER'))

export function checkKafkaOptions(owner: string, options: KafkaStreamOptions<unknown, unknown>): void {
  checkOptions(owner, options, RULES)
  const { sasl } = options
  if (!sasl) return
  const usesToken = sasl.mechanism === 'OAUTHBEARER'
  const login: Record<string, Rule> = usesToken
    ? { token: is.anything }
    : { username: required(is.text), password: is.anything }
  checkOptions(owner, sasl, { mechanism, ...login }, 'sasl')
  // Not left to `checkOptions`, which would repeat a password that was given as a number.
  const [name, { accepts, expected }] = usesToken ? ['token', either(is.text, is.function)] : ['password', is.text]
  if (!accepts(Reflect.get(sasl, name))) throw invalidOption(owner, `sasl.${name} must be ${expected}`)
}
