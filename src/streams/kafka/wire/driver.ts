import { requireDriver } from '../../../table/driver.js'
import { acceptJavaFraming } from './snappy.js'

/**
 * Only its connections and its protocol are used. Its consumer revokes every partition in a rebalance and cannot pause
 * one, and its producer cannot put a table's changes and a task's offsets in one transaction without a consumer.
 */
export const kafka = requireDriver<typeof import('@platformatic/kafka')>('kafka', '@platformatic/kafka')

acceptJavaFraming(kafka.compressionsAlgorithms.snappy)
