/** The lists of a plan's nodes. Every renderer goes through them in this order. */
export const LISTS = ['inputs', 'operators', 'tables', 'outputs', 'topics'] as const

export type List = (typeof LISTS)[number]

/** An application as plain data. Lists, kinds and settings may be added within a version. */
export interface Plan extends Readonly<Record<List, readonly PlanNode[]>> {
  readonly version: 1
  readonly app: string
  /** Left out if only a Kafka cluster can tell. */
  readonly tasks?: number
  /** They form no cycle, on which the page's layout relies. */
  readonly edges: readonly PlanEdge[]
}

export const nodesOf = (plan: Plan): PlanNode[] => LISTS.flatMap((list) => plan[list])

export interface PlanNode {
  /** Letters and digits, unique in the plan. */
  readonly id: string
  readonly kind: string
  /** Operators have one only if they were given an `id`. */
  readonly name?: string
  /** Under the names of their options. What is off or has no limit is left out. */
  readonly settings: Readonly<Record<string, string | number | boolean>>
}

/** Messages go along `messages` and `sideInput`. Any other edge leads to a table or an internal topic from its user. */
export interface PlanEdge {
  readonly from: string
  readonly to: string
  readonly kind:
    | 'messages'
    | 'sideInput'
    | 'reads'
    | 'writes'
    | 'uses'
    | 'source'
    | 'tier'
    | 'local'
    | 'remote'
    | 'topic'
}
