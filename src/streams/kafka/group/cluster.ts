import { untilAborted } from '../../../table/abort.js'
import { SidetableError } from '../../../table/errors.js'
import { invalidOption } from '../../../table/options.js'
import type { Claim, Cluster, ClusterNeeds, Member } from '../../cluster.js'
import { internalTopic } from '../../topic-names.js'
import { KafkaTopic } from '../topic.js'
import { deleteTopic } from '../wire/admin.js'
import type { Client, ClientLender } from '../wire/client.js'
import { KafkaClaim } from './claim.js'
import { deleteGroup } from './group-offsets.js'
import { type CheckedTopic, exchangeOptions, requireChangelog, requireExchange } from './internal-topics.js'
import { Membership } from './membership.js'
import { keepUp } from './upkeep.js'

/** One process's part in a job on Kafka. It reaches the cluster as the job's first input does. */
export class KafkaCluster implements Cluster {
  readonly exchanges: readonly KafkaTopic[]
  readonly #client: Client
  readonly #giveBack: () => void
  readonly #inputs: readonly KafkaTopic[]
  readonly #changelogs = new Map<string, CheckedTopic>()
  readonly #claims = new Set<KafkaClaim>()
  readonly #closing = new AbortController()
  #membership: Membership | undefined

  constructor(
    lender: ClientLender,
    private readonly needs: ClusterNeeds,
  ) {
    const { client, giveBack } = lender.borrow()
    this.#client = client
    this.#giveBack = giveBack
    this.#inputs = needs.inputs as KafkaTopic[]
    this.exchanges = needs.exchanges.map((spec) => {
      const topic = internalTopic(needs.app, spec.id, spec.kind)
      return new KafkaTopic(spec.id, topic, lender, exchangeOptions(spec), () => this)
    })
  }

  async reset(signal: AbortSignal): Promise<void> {
    const { app, changelogs } = this.needs
    // First, because it is refused while another process runs. A job without offsets refuses what a crash leaves.
    await deleteGroup(this.#client, app, signal)
    const topics = changelogs.map(({ table }) => internalTopic(app, table, 'changelog'))
    for (const name of [...this.exchanges.map(({ topic }) => topic), ...topics])
      await deleteTopic(this.#client, name, signal)
  }

  async open(signal: AbortSignal): Promise<void> {
    const { app, tasks, changelogs, outputs, isExactlyOnce } = this.needs
    const home = await (this.#inputs[0] as KafkaTopic).describe(signal)
    for (const stream of [...this.#inputs, ...(isExactlyOnce ? (outputs as KafkaTopic[]) : [])]) {
      if ((await stream.describe(signal)).cluster === home.cluster) continue
      const rule = this.#inputs.includes(stream) ? 'one group reads all inputs' : 'a transaction cannot reach it'
      throw invalidOption(
        `The application "${app}"`,
        `"${stream.name}" is not on the cluster of "${home.name}", and ${rule}`,
      )
    }
    const site = { client: this.#client, partitions: tasks, replicas: home.replicas, signal }
    for (const { topic } of this.exchanges) await requireExchange(site, topic)
    for (const { table, ttl } of changelogs) {
      this.#changelogs.set(table, await requireChangelog(site, internalTopic(app, table, 'changelog'), ttl))
    }
  }

  join(member: Member): void {
    const { app, tasks, partitions, sessionTimeout } = this.needs
    const topics = [
      ...this.#inputs.map(({ topic, partitions = 1 }) => ({ topic, partitions })),
      ...this.exchanges.map(({ topic }) => ({ topic, partitions: tasks })),
    ]
    const surroundings = { client: this.#client, topics, exchanges: this.exchanges, claims: this.#claims }
    keepUp(surroundings, this.needs.logger, this.#closing.signal).catch((error) => member.failed(error))
    if (partitions) member.assigned(partitions, true)
    else this.#membership = new Membership(this.#client, { id: app, tasks, topics, sessionTimeout }, member)
  }

  released(): void {
    this.#membership?.released()
  }

  async claim(partition: number, signal: AbortSignal): Promise<Claim> {
    const { needs, exchanges } = this
    const ground = {
      client: this.#client,
      needs,
      exchanges,
      changelogs: this.#changelogs,
      membership: this.#membership,
    }
    const claim: KafkaClaim = new KafkaClaim(ground, partition, () => this.#claims.delete(claim))
    try {
      await untilAborted(claim.take(), signal, () => signal.reason)
    } catch (error) {
      await claim.close()
      throw error
    }
    this.#claims.add(claim)
    return claim
  }

  async close(): Promise<void> {
    this.#closing.abort(new SidetableError('CLOSED', 'The job has ended'))
    await Promise.all(Array.from(this.#claims, (claim) => claim.close()))
    await this.#membership?.leave()
    this.#giveBack()
  }
}
