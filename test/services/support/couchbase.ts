import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { startProxy } from '../../support/proxy.js'
import { freePort, serverFolder, startServer } from './server.js'

const JAR = resolve('.cache/CouchbaseMock-1.5.25.jar')
const HEADER = 24
const [PLAIN_REQUEST, FRAMED_REQUEST] = [0x80, 0x08]
const [DURABILITY_FRAME, PRESERVE_EXPIRY_FRAME] = [1, 5]
const OPERATIONS = { 0: 'get', 1: 'upsert', 2: 'insert', 3: 'replace', 4: 'remove', 5: 'increment', 209: 'mutateIn' }
const GET_CONFIG = 0xb5

/**
 * CouchbaseMock, behind a proxy that notes the SDK's `requests`. The mock hangs up on a request for durability or to
 * keep an expiry, so the proxy takes those out. `directUrl` passes the proxy by.
 */
export async function startCouchbase() {
  if (!existsSync(JAR)) throw new Error('CouchbaseMock is missing; run .ci/install-servers')
  const restPort = await freePort()
  const settings = ['--host', '127.0.0.1', '--port', restPort, '--nodes', 1, '--replicas', 0, '--cccp']
  let port
  async function probe() {
    const headers = { authorization: `Basic ${btoa('default:secret')}` }
    const response = await fetch(`http://127.0.0.1:${restPort}/pools/default/buckets/default`, { headers })
    port = (await response.json()).nodes[0].ports.direct
  }
  const command = ['java', '-jar', JAR, ...settings, '--buckets', 'default:secret']
  const mock = await startServer({ command, folder: serverFolder(), probe })
  const requests = []
  const proxy = await startProxy(port, {
    requests: () => eachPacket((packet) => withoutFrames(packet, requests)),
    // The SDK goes wherever the cluster's description tells it to.
    answers: () => eachPacket((packet) => (packet[1] === GET_CONFIG ? withPort(packet, port, proxy.port) : packet)),
  })
  const urlOf = (number) => `couchbase://default:secret@127.0.0.1:${number}/default`
  return { url: urlOf(proxy.port), directUrl: urlOf(port), proxy, requests, stop: () => proxy.stop().then(mock.stop) }
}

export const anyCouchbase = () =>
  process.env.TEST_COUCHBASE_URL ? { url: process.env.TEST_COUCHBASE_URL } : startCouchbase()

function eachPacket(change) {
  let rest = Buffer.alloc(0)
  return (chunk) => {
    const packets = []
    rest = Buffer.concat([rest, chunk])
    while (rest.length >= HEADER && rest.length >= HEADER + rest.readUInt32BE(8)) {
      const length = HEADER + rest.readUInt32BE(8)
      packets.push(change(rest.subarray(0, length)))
      rest = rest.subarray(length)
    }
    return Buffer.concat(packets)
  }
}

function withBody(packet, body) {
  const changed = Buffer.concat([packet.subarray(0, HEADER), body])
  changed.writeUInt32BE(body.length, 8)
  return changed
}

function withPort(packet, from, to) {
  const text = packet.toString('latin1', HEADER).replaceAll(new RegExp(`(?<=:)${from}\\b`, 'g'), to)
  return withBody(packet, Buffer.from(text, 'latin1'))
}

function withoutFrames(packet, requests) {
  const framesEnd = HEADER + (packet[0] === FRAMED_REQUEST ? packet[2] : 0)
  const frames = new Map()
  for (let at = HEADER; at < framesEnd; at += 1 + (packet[at] & 15)) frames.set(packet[at] >> 4, packet[at + 1])
  const plain = withBody(packet, packet.subarray(framesEnd))
  if (framesEnd > HEADER) plain.fill(PLAIN_REQUEST, 0, 1).fill(0, 2, 3)
  const operation = OPERATIONS[plain[1]]
  if (operation) {
    const [durability, preserveExpiry] = [frames.get(DURABILITY_FRAME), frames.has(PRESERVE_EXPIRY_FRAME)]
    requests.push({ operation, durability, preserveExpiry, ...describe(operation, plain) })
  }
  return plain
}

function describe(operation, packet) {
  const extras = packet[4]
  const expiryAt = { upsert: 4, insert: 4, replace: 4, increment: 16, mutateIn: 0 }[operation]
  const expiry = extras >= expiryAt + 4 ? packet.readUInt32BE(HEADER + expiryAt) : 0
  const paths = []
  for (let at = HEADER + extras + packet.readUInt16BE(2); operation === 'mutateIn' && at < packet.length; ) {
    const pathEnd = at + 8 + packet.readUInt16BE(at + 2)
    paths.push(packet.toString('utf8', at + 8, pathEnd))
    at = pathEnd + packet.readUInt32BE(at + 4)
  }
  return { expiry, paths }
}
