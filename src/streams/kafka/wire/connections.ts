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
  readonly connection: Connection
  readonly ready: unknown
  /** Why the socket failed, such as for a client certificate. Its requests are told only that it closed. */
  failure?: unknown
}

/** One connection for each broker and lane, made when it is first needed and again after it has failed. */
export class Connections {
  readonly #lines = new Map<string, Line>()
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
    try {
      await line.ready
      isConnected = true
      const answer = await request(line.connection)
      this.#wasAnswered = true
      return answer
    } catch (error) {
      // After a timeout or an answer that makes no sense, nothing more on this connection can be trusted.
      const isRefusal = refusalOf(error) !== undefined
      if (!isConnected || !isRefusal) this.#drop(id, line)
      if (!isConnected || isRefusal || this.#wasAnswered) throw error
      throw new Error(suspicionOf(this.#settings), { cause: line.failure ?? error })
    }
  }

  closeLane(name: string): void {
    for (const [id, line] of this.#lines) if (id.endsWith(`/${name}`)) this.#drop(id, line)
  }

  close(): void {
    this.#closed = true
    for (const [id, line] of this.#lines) this.#drop(id, line)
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
    const line: Line = { connection, ready: connection.connect(host, port) }
    connection.once('error', (error) => Object.assign(line, { failure: error }))
    connection.once('close', () => this.#drop(id, line))
    this.#lines.set(id, line)
    return line
  }

  #drop(id: string, line: Line): void {
    if (this.#lines.get(id) !== line) return
    this.#lines.delete(id)
    // The error ends a wait for the connection, whose timer would keep the process alive.
    const { connection } = line
    connection.socket?.destroy(connection.status === 'connecting' ? new Error('it was closed') : undefined)
    // This stops its timer for logging in again.
    connection.close(ignore)
  }
}
