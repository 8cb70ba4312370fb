import { once } from 'node:events'
import { connect, createServer } from 'node:net'

const unchanged = () => (chunk) => chunk

/** A network between a client and a server on loopback. `requests` and `answers` each make one connection's filter. */
export async function startProxy(port, { requests = unchanged, answers = unchanged } = {}) {
  const sockets = new Set()
  let mode = 'open'
  let doomed: RegExp | undefined
  const server = createServer({ noDelay: true }, (client) => {
    if (mode === 'down') return void client.destroy()
    const upstream = connect({ port, host: '127.0.0.1', noDelay: true })
    const [request, answer] = [requests(), answers()]
    let losesAnswer = false
    for (const socket of [client, upstream]) {
      sockets.add(socket)
      socket.on('error', () => {})
      socket.on('close', () => {
        sockets.delete(socket)
        client.destroy()
        upstream.destroy()
      })
    }
    client.on('data', (chunk) => {
      if (mode === 'silent') return
      if (doomed?.test(chunk.toString('latin1'))) [doomed, losesAnswer] = [undefined, true]
      upstream.write(request(chunk))
    })
    upstream.on('data', (chunk) => {
      if (losesAnswer && !client.isPaused()) {
        proxy.lostAnswers++
        client.pause()
        // Time for the server to finish what it was sent.
        setTimeout(() => client.destroy(), 50)
      }
      if (!losesAnswer && mode !== 'silent') client.write(answer(chunk))
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const proxy = {
    port: server.address().port,
    lostAnswers: 0,
    /** Lets the next request that matches reach the server, and cuts its connection before the answer. */
    loseAnswerTo(pattern) {
      doomed = pattern
    },
    /** 'down' cuts connections, and 'silent' keeps them but delivers nothing. */
    set(next) {
      if (next === 'down' || mode === 'silent') for (const socket of sockets) socket.destroy()
      mode = next
    },
    async stop() {
      proxy.set('down')
      await once(server.close(), 'close')
    },
  }
  return proxy
}
