import { arrayFraming } from './array-framing.js'
import { type Decoder, type Format, Malformed, type ReadSettings } from './format.js'
import { isTooDeep } from './json-depth.js'
import { parseExact, toJson } from './json-number.js'
import { MAX_DEPTH } from './limits.js'
import { lineFraming } from './line-framing.js'

function decoderFor({ exactNumbers }: ReadSettings): Decoder {
  const parse = exactNumbers ? parseExact : JSON.parse
  return {
    decode: (block) => (index) => {
      const text = block.textOf(index)
      if (isTooDeep(text)) throw new Malformed(`the record is nested more than ${MAX_DEPTH} deep`)
      try {
        return parse(text)
      } catch (cause) {
        const hint = text.trim() === '[' ? '; for a file that is one array, give format: "json"' : ''
        throw new Malformed(`the record is not valid JSON${hint}`, { cause })
      }
    },
  }
}

export const ndjson: Format = {
  async reading({ text, after }, settings) {
    // The first line shows how lines end.
    return after === 'end' || text.includes('\n') ? { framing: lineFraming, decoder: decoderFor(settings) } : undefined
  },
  encoder: async () => ({ begin: () => '', encode: (value) => `${toJson(value)}\n`, end: () => '' }),
}

export const jsonArray: Format = {
  reading: async (_head, settings) => ({ framing: arrayFraming, decoder: decoderFor(settings) }),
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
