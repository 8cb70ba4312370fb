import type { ShownSettings } from '../table/descriptor.js'
import { BREAKER_DEFAULTS } from './breaker.js'
import type { RemoteSettings } from './options.js'
import type { RetryPolicy } from './retry.js'

/** Picked one by one, so that nothing of the read and write functions can get into a plan. */
export function shownSettings({ batch, rateLimit, retry, timeout, breaker }: RemoteSettings): ShownSettings {
  return {
    'batch.maxSize': batch.mixesCalls ? batch.maxSize : undefined,
    timeout,
    ...rateLimit.shown,
    ...(retry.read === retry.write
      ? shownRetry('retry', retry.read)
      : { ...shownRetry('retry.read', retry.read), ...shownRetry('retry.write', retry.write) }),
    'breaker.failures': breaker && (breaker.failures ?? BREAKER_DEFAULTS.failures),
    'breaker.resetAfter': breaker && (breaker.resetAfter ?? BREAKER_DEFAULTS.resetAfter),
  }
}

function shownRetry(path: string, { attempts, maxTime }: RetryPolicy): ShownSettings {
  if (attempts === 1) return {}
  return { [`${path}.attempts`]: attempts === Infinity ? 'unlimited' : attempts, [`${path}.maxTime`]: maxTime }
}
