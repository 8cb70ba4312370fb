import { kindOf } from '../../table/errors.js'
import { arrayFraming } from './array-framing.js'
import { type Decoder, type Format, Malformed } from './format.js'
import { lineFraming } from './line-framing.js'

const decoder: Decoder = {
  decode: (block) => (index) => {
    try {
      return JSON.parse(block.textOf(index))
    } catch (cause) {
      throw new Malformed('the record is not valid JSON', { cause })
    }
  },
}

export function toJson(value: unknown): string {
  const text: string | undefined = JSON.stringify(value)
  if (text === undefined) throw new TypeError(`JSON cannot hold ${kindOf(value)}`)
  return text
}

export const ndjson: Format = {
  framing: lineFraming,
  decoder: async () => decoder,
  encoder: async () => ({ begin: () => '', encode: (value) => `${toJson(value)}\n`, end: () => '' }),
}

export const jsonArray: Format = {
  framing: arrayFraming,
  decoder: async () => decoder,
  encoder: async ({ empty }) => ({
    begin: () => '',
    encode(value) {
      const text = (empty ? '[\n' : ',\n') + toJson(value)
      empty = false
      return text
    },
    end: () => (empty ? '[]\n' : '\n]\n'),
  }),
}
