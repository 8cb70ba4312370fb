import type { OperationType } from '../batching/operation.js'
import type { TableMeter } from '../table/meter.js'

export const QUEUED = { name: 'queued_operations', help: 'Operations accepted and waiting for the store.' }
export const IN_FLIGHT = { name: 'store_calls_in_flight', help: 'Calls to the store that have not ended.' }
export const BREAKER_OPEN = { name: 'breaker_open', help: '1 while the breaker is open, else 0.' }
export const THROTTLE_WAIT = { name: 'throttle_wait_seconds', help: 'Waits for credits, or for a retryAfter to pass.' }

const CALLS = { name: 'store_calls_total', help: 'Calls to the read or write function, retries included.' }
const CALL_DURATION = { name: 'store_call_duration_seconds', help: 'Time of one call to the read or write function.' }
const BATCH_SIZE = {
  name: 'batch_size',
  help: 'Keys in a batch.',
  buckets: [1, 2, 5, 10, 25, 50, 100, 250, 500, 1000, 5000],
}
const BATCH_WAIT = { name: 'batch_wait_seconds', help: 'Time that the oldest operation of a batch waited for it.' }
const FIRST_TRY = { name: 'first_try_successes_total', help: 'Batches that succeeded without a retry.' }
const RETRIES = { name: 'retries_total', help: 'Attempts after the first.' }
const EXHAUSTED = { name: 'retries_exhausted_total', help: 'Batches that were still failing when retrying stopped.' }
const RETRY_DURATION = { name: 'retry_duration_seconds', help: 'Total time of a batch that was retried.' }

export type CallMetrics = ReturnType<typeof callMetrics>

export function callMetrics(meter: TableMeter, op: OperationType) {
  const calls = (outcome: string) => meter.counter(CALLS, { op, outcome })
  return {
    calls: { success: calls('success'), failure: calls('failure'), timeout: calls('timeout') },
    callDuration: meter.histogram(CALL_DURATION, { op }),
    batchSize: meter.histogram(BATCH_SIZE, { op }),
    batchWait: meter.histogram(BATCH_WAIT, { op }),
    firstTry: meter.counter(FIRST_TRY, { op }),
    retries: meter.counter(RETRIES, { op }),
    exhausted: meter.counter(EXHAUSTED, { op }),
    retryDuration: meter.histogram(RETRY_DURATION, { op }),
  }
}
