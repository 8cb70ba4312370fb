import { type ClusterNeeds, type ExchangeSpec, isTopic, type Topic } from '../../streams/cluster.js'
import { invalidOption } from '../../table/options.js'
import type { Application } from '../app.js'
import type { RunSettings } from '../run-options.js'
import { localLayers } from '../tables/scope.js'

/** The tables of an application on Kafka that have a changelog. */
export const loggedTables = ({ tables }: Application) => localLayers(tables).filter(({ isLogged }) => isLogged)

export const isBounded = ({ streams }: Application) => streams.every((stream) => isTopic(stream) && stream.isBounded)

/** For when its topics have been discovered. */
export function needsOf(app: Application, settings: RunSettings): ClusterNeeds {
  const { isExactlyOnce, commitInterval, sessionTimeout, partitions } = settings
  const { tasks, owner } = app
  // With one task, there is nowhere else for a message to go.
  const exchanges: readonly ExchangeSpec[] = (tasks > 1 && app.operators?.exchanges) || []
  const stray = partitions?.find((partition) => partition >= tasks)
  if (stray !== undefined)
    throw invalidOption(owner, `partitions has ${stray}, but its inputs have only 0 to ${tasks - 1}`)
  if (partitions && partitions.length < tasks && exchanges.length > 0 && isBounded(app)) {
    const problem = `a bounded job with a ${exchanges[0]?.kind} ends in a process that holds every task`
    throw invalidOption(owner, `${problem}; list them all in partitions, or leave it out`)
  }
  return {
    app: app.name,
    tasks,
    inputs: app.streams as Topic[],
    outputs: settings.outputs.filter(isTopic),
    changelogs: loggedTables(app).map(({ name, ttl }) => ({ table: name, ttl })),
    exchanges,
    isExactlyOnce,
    commitInterval,
    sessionTimeout,
    partitions,
    logger: settings.environment.logger,
  }
}
