import { fileJoin, fileJoinScaling } from './file-join.js'
import { join } from './join.js'
import { kafkaJoin } from './kafka-join.js'
import { bootstrap, levelReads, levelWrites } from './level.js'
import { limit } from './limit.js'
import { footprint, hits, latency, mixed, uncached } from './lookups.js'

export const workloads = {
  hits,
  mixed,
  uncached,
  join,
  'file-join': fileJoin,
  'kafka-join': kafkaJoin,
  'level-reads': levelReads,
  'level-writes': levelWrites,
  bootstrap,
  limit,
  latency,
  footprint,
  scaling: fileJoinScaling,
}
