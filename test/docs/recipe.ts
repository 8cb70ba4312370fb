import type { Block } from './manual.js'

/** What lets a sample reach the servers of a test, and never those that it names. */
export interface Surroundings {
  env?: Record<string, string>
  /** Addresses in the sample, and those that take their place. */
  replace?: Record<string, string>
  /** Looks at the servers afterwards. */
  verify?(): unknown
}

/** How one fenced block is run. A complete sample needs only `{}`. */
export interface Recipe {
  /** Code that goes around it. TypeScript there has `st`, which is all of sidetable, and `same`, a deep comparison. */
  before?: string
  after?: string
  /** Files that it reads. */
  files?: Record<string, string>
  /** Samples of the same page, each with a file name in its first line, that are saved beside it. */
  uses?: string[]
  /** The block that shows its output, if its own comments do not. */
  shownIn?: string
  /** For an output that the page does not show. */
  prints?: RegExp
  start?(): Surroundings | Promise<Surroundings>
  /** Tests it in another way than as a program. */
  check?(block: Block): unknown
  /** It is run by test/services/docs.test.ts. */
  needsServer?: boolean
  /** Why it is not run. */
  notRun?: string
}

/** By page, and then by the block's name. */
export type Recipes = Record<string, Record<string, Recipe>>
