import { isIP } from 'node:net'
import type { Broker, Connection } from '@platformatic/kafka'
import { ignore } from '../../../table/awaitable.js'
import { SidetableError } from '../../../table/errors.js'
import type { KafkaConnection } from '../options.js'
import { kafka } from './driver.js'
import { refusalOf } from './failures.js'
import { loginOf, suspicionOf } from './login.js'

/** A broker answers a connection's requests one at a time, so those that may wait long each have a lane. */
export interface Lane {
  readonly name: string
  readonly timeout: number
}

export const lane = (name: string, timeout = 30_000): Lane => ({ name, timeout })

export type Request<T> = (connection: Connection) => Promise<T>

interface Line {
  readonly id: string
  readonly connection: Connection
  readonly ready: unknown
  /** Requests under way. */
  users: number
  /** Why the socket failed, such as for a client certificate. Its requests are told only that it closed. */
  failure?: unknown
}

/** One connection for each broker and lane, made when it is first needed and again after it has failed. */
export class Connections {
  /** Those that take new requests. */
  readonly #lines = new Map<string, Line>()
  readonly #open = new Set<Line>()
  readonly #settings: KafkaConnection
  #closed = false
  #wasAnswered = false

  constructor(settings: KafkaConnection) {
    this.#settings = settings
  }

  async send<T>(broker: Broker, { name, timeout }: Lane, request: Request<T>): Promise<T> {
    if (this.#closed) throw new SidetableError('CLOSED', 'The connection to Kafka is closed')
    const id = `${broker.host}:${broker.port}/${name}`
    const line = this.#lines.get(id) ?? this.#connect(id, broker, timeout)
    let isConnected = false
    line.users++
    try {
      await line.ready
      isConnected = true
      const answer = await request(line.connection)
      this.#wasAnswered = true
      return answer
    } catch (error) {
      // After a timeout or an answer that makes no sense, nothing more on this connection can be trusted.
      const isRefusal = refusalOf(error) !== undefined
      if (!isConnected || !isRefusal) this.#drop(line)
      if (!isConnected || isRefusal || this.#wasAnswered) throw error
      throw new Error(suspicionOf(this.#settings), { cause: line.failure ?? error })
    } finally {
      if (--line.users === 0 && this.#lines.get(id) !== line) this.#drop(line)
    }
  }

  closeLane(name: string): void {
    for (const line of this.#open) if (line.id.endsWith(`/${name}`)) this.#drop(line)
  }

  close(): void {
    this.#closed = true
    for (const line of this.#open) this.#drop(line)
  }

  #connect(id: string, { host, port }: Broker, requestTimeout: number): Line {
    const { clientId = 'sidetable', tls, sasl } = this.#settings
    const connection = new kafka.Connection(clientId, {
      requestTimeout,
      connectTimeout: 10_000,
      // An address is not a name, and may not be sent as one.
      ...(tls && { tls: { ...(!isIP(host) && { servername: host }), ...(tls !== true && tls) } }),
      ...(sasl && { sasl: loginOf(sasl) }),
    })
    connection.on('error', ignore)
    // Logging in again on a connection that has requests under way can stall it, so a new one takes over instead.
    connection.reauthenticate = () => this.#retire(line)
    const line: Line = { id, connection, ready: connection.connect(host, port), users: 0 }
    connection.once('error', (error) => Object.assign(line, { failure: error }))
    connection.once('close', () => this.#drop(line))
    this.#lines.set(id, line)
    this.#open.add(line)
    return line
  }

  #retire(line: Line): void {
    if (this.#lines.get(line.id) === line) this.#lines.delete(line.id)
    if (line.users === 0) this.#drop(line)
  }

  #drop(line: Line): void {
    if (!this.#open.delete(line)) return
    if (this.#lines.get(line.id) === line) this.#lines.delete(line.id)
    // The error ends a wait for the connection, whose timer would keep the process alive.
    const { connection } = line
    connection.socket?.destroy(connection.status === 'connecting' ? new Error('it was closed') : undefined)
    // This stops its timer for logging in again.
    connection.close(ignore)
  }
}
