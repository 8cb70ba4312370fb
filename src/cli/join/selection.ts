import { columnsLike } from '../../streams/file/match-column.js'
import { fieldIn, keyText, type Row, requireField, setField } from './fields.js'
import type { JoinFlags } from './flags.js'
import type { Lookup } from './tables/lookup.js'

/** Which of the table's fields are added: those of `--fields`, or else all but the key, which the row has already. */
export class Selection {
  /** Undefined if only the answers will tell. */
  readonly fields: readonly string[] | undefined
  /** Those of `--fields` that no record has had so far. */
  readonly unseen: Set<string>
  readonly #chosen: readonly string[] | undefined
  readonly #key: string
  readonly #isTabular: boolean

  constructor({ name, key, fields: known }: Lookup, flags: JoinFlags) {
    const spelled = (field: string) => (known?.length ? requireField(field, known, name) : field)
    this.#key = key
    this.#isTabular = known !== undefined
    this.#chosen = flags.fields && [...new Set(flags.fields.map(spelled))]
    this.fields = this.#chosen ?? known?.filter((field) => !columnsLike(key, known).includes(field))
    this.unseen = new Set(known ? [] : this.#chosen)
  }

  /** `record` was found under `key`. */
  from(record: Row, key: string): Row {
    const selected: Row = {}
    if (this.#chosen) {
      for (const name of this.#chosen) {
        const field = fieldIn(record, name)
        // A field that is chosen under its own spelling does not stand in for another.
        if (field === undefined || (field !== name && this.#chosen.includes(field))) continue
        setField(selected, name, record[field])
        this.unseen.delete(name)
      }
      return selected
    }
    const fields = Object.keys(record)
    const keyFields = columnsLike(this.#key, fields)
    for (const field of fields) {
      // A store's record may have a field of that name that is something else.
      const repeatsKey = keyFields.includes(field) && (this.#isTabular || keyText(record[field]) === key)
      if (!repeatsKey) setField(selected, field, record[field])
    }
    return selected
  }
}
