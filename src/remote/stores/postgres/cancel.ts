import { connect, type Socket } from 'node:net'
import { ignore } from '../../../table/awaitable.js'

/** What pg's client knows of its server process. Its own `cancel` is deprecated, and leaves errors unheard. */
export interface Backend {
  readonly host?: string
  readonly port?: number
  readonly processID?: number | null
  readonly secretKey?: number | null
  readonly connection?: { readonly stream?: Partial<Socket> }
}

const CANCEL_REQUEST = 80_877_102

/** Asks the server to stop a statement, which closing its connection does not. Resolves within `patience`. */
export async function cancel(backend: Backend, patience: number): Promise<void> {
  const { processID, secretKey } = backend
  const address = addressOf(backend)
  if (!address || typeof processID !== 'number' || typeof secretKey !== 'number') return
  const request = Buffer.alloc(16)
  for (const [index, word] of [request.length, CANCEL_REQUEST, processID, secretKey].entries()) {
    request.writeInt32BE(word | 0, 4 * index)
  }
  const socket = connect({ ...address, timeout: patience })
  socket.on('error', ignore).on('timeout', () => socket.destroy())
  socket.resume().write(request)
  await new Promise((resolve) => socket.on('close', resolve))
}

// The socket's peer rather than the host's name, which may stand for several servers.
function addressOf({ host, port, connection }: Backend) {
  const { remoteAddress, remotePort } = connection?.stream ?? {}
  if (remoteAddress && remotePort) return { host: remoteAddress, port: remotePort }
  return host?.startsWith('/') ? { path: `${host}/.s.PGSQL.${port}` } : undefined
}
