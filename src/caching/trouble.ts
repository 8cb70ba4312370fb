import type { OpenContext } from '../table/descriptor.js'
import { messageOf } from '../table/errors.js'
import { failureCount } from './metrics.js'

const QUIET_TIME = 60_000

/** Reports the failures of a part that the cache can do without: each is counted, and one a minute is logged. */
export function troubleReporter({ name, meter, logger }: OpenContext, part: string, message: string) {
  const count = failureCount(meter, part)
  let quietUntil = 0
  return (error: unknown): void => {
    count.value++
    if (Date.now() < quietUntil) return
    quietUntil = Date.now() + QUIET_TIME
    logger.warn({ table: name, reason: messageOf(error) }, message)
  }
}
