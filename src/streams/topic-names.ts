import { createHash } from 'node:crypto'

export type TopicRole = 'changelog' | 'partitionBy' | 'broadcast'

/** The name of a topic that a job keeps for itself. Stored state depends on it. */
export function internalTopic(app: string, name: string, role: TopicRole): string {
  return `${legal(app)}.${legal(name)}.${role === 'partitionBy' ? 'repartition' : role}`
}

// The hash keeps apart two names that differ only in what had to be replaced.
function legal(name: string): string {
  const replaced = name.replace(/[^\w-]/gu, '-')
  return replaced === name ? name : `${replaced}-${createHash('sha256').update(name).digest('hex').slice(0, 8)}`
}
