import { showKey } from '../../table/errors.js'
import { note } from '../terminal.js'
import { checkFieldCount, type Row, setField } from './fields.js'

export type Names = readonly (readonly [field: string, name: string])[]

/** Gives each of the table's fields a name in the output that nothing else has. */
export class Naming {
  readonly #names: Map<string, string>
  readonly #taken: Set<string>
  readonly #announced = new Set<string>()
  #inputCount: number

  constructor(
    /** It grows while JSON is read from a pipe. */
    private readonly inputFields: ReadonlySet<string>,
    earlier: Names = [],
  ) {
    this.#names = new Map(earlier)
    this.#taken = new Set(this.#names.values())
    this.#inputCount = inputFields.size
  }

  get names(): Names {
    return [...this.#names]
  }

  /** An input without even a header gives an output without one. */
  get columns(): string[] {
    return this.inputFields.size === 0 ? [] : [...this.inputFields, ...this.#names.values()]
  }

  /** Names the fields that are new, and again those whose name the input has since turned out to use. */
  learn(fields: readonly string[]): void {
    const names = this.#names
    if (this.#inputCount !== this.inputFields.size) {
      this.#inputCount = this.inputFields.size
      for (const [field, name] of names) if (this.inputFields.has(name)) names.set(field, this.#takeOther(field))
    }
    if (fields.every((field) => names.has(field))) return
    const unnamed = fields.filter((field) => !names.has(field))
    // These first, so that no field loses its own name to a renamed one.
    const keeping = new Set(unnamed.filter((field) => this.#isFree(field)))
    for (const field of keeping) this.#taken.add(field)
    for (const field of unnamed) names.set(field, keeping.has(field) ? field : this.#takeOther(field))
    checkFieldCount(names.size, 'The table')
  }

  /** Adds a record whose fields have been learnt to a row. */
  merge(row: Row, record: Row | null): Row {
    for (const field of record ? Object.keys(record) : []) {
      const name = this.#names.get(field) as string
      if (name !== field && !this.#announced.has(name)) this.announce()
      setField(row, name, record?.[field])
    }
    return row
  }

  /** Tells of each renaming once. */
  announce(): void {
    const untold = this.names.filter(([field, name]) => field !== name && !this.#announced.has(name))
    if (untold.length === 0) return
    for (const [, name] of untold) this.#announced.add(name)
    const list = untold.map(([field, name]) => `${showKey(field)} is written as ${showKey(name)}`).join(', ')
    note(`sidetable: So as not to overwrite a field, the table's ${list}`)
  }

  #isFree(name: string): boolean {
    return !this.inputFields.has(name) && !this.#taken.has(name)
  }

  #takeOther(field: string): string {
    let name = `table_${field}`
    for (let number = 2; !this.#isFree(name); number++) name = `table_${field}_${number}`
    this.#taken.add(name)
    return name
  }
}
