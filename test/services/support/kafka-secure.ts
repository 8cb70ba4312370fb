import { execFileSync } from 'node:child_process'
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { startBroker } from '../../../examples/kafka/broker.js'
import { freePort, serverFolder } from './server.js'

export const USERNAME = 'alice'
export const PASSWORD = 'right-secret-7391'
/** How long a login lasts on the listener `brief`. */
export const LOGIN_LIFE = 1000

const PROTOCOLS = { tls: 'SSL', mutual: 'SSL', sasl: 'SASL_SSL', brief: 'SASL_PLAINTEXT' }
const SECURITY = 'org.apache.kafka.common.security'

function certificate(folder, name, ...args) {
  const [key, cert] = [join(folder, `${name}.key`), join(folder, `${name}.crt`)]
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'.split(' ')
  execFileSync('openssl', [...request, '-subj', `/CN=${name}`, '-keyout', key, '-out', cert, ...args], {
    stdio: 'pipe',
  })
  return { key: readFileSync(key, 'utf8'), cert: readFileSync(cert, 'utf8') }
}

/** A broker with a listener for each of `PROTOCOLS` beside its plain one, and certificates of an authority of its own. */
export async function startSecureKafka() {
  const folder = serverFolder()
  const authority = certificate(folder, 'authority')
  const signed = ['-CA', join(folder, 'authority.crt'), '-CAkey', join(folder, 'authority.key')]
  const leaf = [...signed, '-addext', 'basicConstraints=CA:FALSE']
  const own = certificate(folder, 'broker', ...leaf, '-addext', 'subjectAltName=IP:127.0.0.1')
  writeFileSync(join(folder, 'broker.pem'), own.key + own.cert)
  const at = {}
  for (const name of Object.keys(PROTOCOLS)) at[name] = `127.0.0.1:${await freePort()}`
  const each = (text) => Object.keys(PROTOCOLS).map(text).join()
  const plain = `${SECURITY}.plain.PlainLoginModule required user_${USERNAME}="${PASSWORD}";`

  const settings = ({ listeners, 'listener.security.protocol.map': protocols }) => ({
    listeners: `${listeners},${each((name) => `${name.toUpperCase()}://${at[name]}`)}`,
    'listener.security.protocol.map': `${protocols},${each((name) => `${name.toUpperCase()}:${PROTOCOLS[name]}`)}`,
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.location': join(folder, 'broker.pem'),
    'ssl.truststore.type': 'PEM',
    'ssl.truststore.location': join(folder, 'authority.crt'),
    'listener.name.mutual.ssl.client.auth': 'required',
    'listener.name.sasl.sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER',
    'listener.name.sasl.plain.sasl.jaas.config': plain,
    'listener.name.sasl.scram-sha-256.sasl.jaas.config': `${SECURITY}.scram.ScramLoginModule required;`,
    'listener.name.sasl.scram-sha-512.sasl.jaas.config': `${SECURITY}.scram.ScramLoginModule required;`,
    'listener.name.sasl.oauthbearer.sasl.jaas.config': `${SECURITY}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";`,
    'listener.name.brief.sasl.enabled.mechanisms': 'PLAIN',
    'listener.name.brief.plain.sasl.jaas.config': plain,
    'listener.name.brief.plain.connections.max.reauth.ms': LOGIN_LIFE,
  })
  const formatArguments = [256, 512].flatMap((bits) => [
    '--add-scram',
    `SCRAM-SHA-${bits}=[name=${USERNAME},password=${PASSWORD}]`,
  ])
  const [client, stranger] = [certificate(folder, 'client', ...leaf), certificate(folder, 'stranger')]
  const broker = await startBroker({ settings, formatArguments })
  const stop = () => broker.stop().then(() => rmSync(folder, { recursive: true }))
  return { brokers: broker.brokers, at, ca: authority.cert, client, stranger, stop }
}

/** A token without a signature, which Kafka's default validator takes until it has expired. */
export function tokenFor(seconds) {
  const now = Math.floor(Date.now() / 1000)
  const parts = [{ alg: 'none' }, { sub: USERNAME, iat: now - 7200, exp: now + seconds }]
  return `${parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.`
}
