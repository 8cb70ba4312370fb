import type { ConnectionOptions } from '@platformatic/kafka'
import type { KafkaConnection } from '../options.js'
import { TokenUnavailable } from './failures.js'

type Login = NonNullable<ConnectionOptions['sasl']>

/** The driver's form of the `sasl` option. */
export function loginOf(sasl: NonNullable<KafkaConnection['sasl']>): Login {
  if (sasl.mechanism !== 'OAUTHBEARER') return sasl
  const { mechanism, token } = sasl
  return {
    mechanism,
    async token() {
      try {
        return typeof token === 'string' ? token : await token()
      } catch (cause) {
        throw new TokenUnavailable('sasl.token failed', { cause })
      }
    },
    // A broker refuses a token with a success that has a reason in it, which the driver would take for a login.
    authBytesValidator(reason, done) {
      done(reason.length > 0 ? new Error(`the broker refused the token with ${reason}`) : null, reason)
    },
  }
}

/** For a broker that hangs up without ever having answered, which is all that it does if a client lacks one of these. */
export function suspicionOf({ tls, sasl }: KafkaConnection): string {
  const lacking = [tls ? 'a client certificate that it trusts' : 'tls', ...(sasl ? [] : ['sasl'])]
  return `The broker has not answered, and may need ${lacking.join(' or ')}`
}
