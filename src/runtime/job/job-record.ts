import type { Database } from '../../local/level/database.js'

export const JOB_KEY = 'job'

/** What a commit stores beside the tables' writes. The state directory's format covers it. */
export interface JobRecord {
  readonly tasks: number
  /** Checkpoints, under `partition:stream`. */
  readonly inputs: readonly (readonly [string, string])[]
  /** Checkpoints, under the stream's name. */
  readonly outputs: readonly (readonly [string, string])[]
  /** The tasks that have handled the end of their inputs, and no message since. */
  readonly ended: readonly number[]
  /** In a job on Kafka, the tasks that have run here. Their offsets are the group's, and not among `inputs`. */
  readonly hosted?: readonly number[]
}

export function readJobRecord(database: Database): JobRecord | undefined {
  return database.record<JobRecord>(JOB_KEY)
}
