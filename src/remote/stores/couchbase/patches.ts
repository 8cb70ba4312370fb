import type { Collection, MutateInOptions, MutateInSpec } from 'couchbase'
import { SidetableError } from '../../../table/errors.js'
import type { AnyPatch } from '../../../table/patch.js'
import { beforeWriting } from '../faults.js'
import { fieldsOf, patchJson } from '../json.js'
import { untilSwapped } from '../swap.js'
import { isJson, type StoredDocument, transcoder } from './documents.js'
import { ask, couchbase, nameOf, unless } from './sdk.js'

type Options = Pick<MutateInOptions, 'durabilityLevel' | 'expiry' | 'preserveExpiry'>

const MAX_PATHS = 16
/** The server compares a name with the document's raw text, so it must be one that no JSON writer would escape. */
const PLAIN_NAME = /^[\w !#$%()*,.:;?@[\]^{|}~-]{1,1000}$/

/** The server has applied none of the paths, because a field is not as a sub-document operation needs it. */
const NEEDS_SWAP = /^(Path|DeltaInvalid|NumberTooBig|ValueInvalid|ValueTooDeep|DocumentNotJson)/

/** Applies a patch atomically: in one request where the server can, and otherwise by compare-and-swap. */
export async function patchDocument(
  collection: Collection,
  id: string,
  patch: AnyPatch,
  options: Options,
  signal: AbortSignal,
): Promise<void> {
  const specs = specsOf(patch)
  try {
    if (specs) return void (await ask(() => collection.mutateIn(id, specs, options)))
  } catch (error) {
    if (!NEEDS_SWAP.test(nameOf(error))) throw error
  }
  await untilSwapped(signal, async () => {
    const { content, cas } = await ask(() => collection.get(id, { transcoder })).catch(beforeWriting)
    const current: StoredDocument = content
    if (!isJson(current)) throw new SidetableError('INVALID_UPDATE', 'a patch applies to JSON, but the document is not')
    const next = { ...current, bytes: Buffer.from(patchJson(current.bytes.toString(), patch)) }
    signal.throwIfAborted()
    const replaced = ask(() => collection.replace(id, next, { ...options, cas, transcoder }))
    return (await replaced.catch(unless('CasMismatch'))) !== undefined
  })
}

function specsOf(patch: AnyPatch): MutateInSpec[] | undefined {
  const { set = {}, increment = {}, unset = [] } = patch
  const fields = fieldsOf(patch)
  const fits = fields.length > 0 && fields.length <= MAX_PATHS && fields.every((field) => PLAIN_NAME.test(field))
  // The server counts only in whole numbers, and refuses a step of 0.
  if (!fits || !Object.values(increment).every((step) => Number.isSafeInteger(step) && step !== 0)) return undefined
  const { MutateInSpec: spec } = couchbase
  const path = (field: string) => `\`${field}\``
  return [
    ...Object.entries(set).map(([field, value]) => spec.upsert(path(field), value)),
    ...Object.entries(increment).map(([field, step]) => spec.increment(path(field), step)),
    ...unset.map((field) => spec.remove(path(field))),
  ]
}
