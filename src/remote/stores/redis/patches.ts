import { randomUUID } from 'node:crypto'
import { ignore } from '../../../table/awaitable.js'
import { RecordNotFoundError, SidetableError } from '../../../table/errors.js'
import type { Call } from '../../functions.js'
import { checkJsonPatch } from '../json.js'
import { isCluster, type RedisClient } from './client.js'
import { script, send, tagBeside, watchForResends } from './commands.js'
import { PATCH_SCRIPT } from './patch-script.js'

/** Far longer than ioredis would go on trying to deliver a command. */
const RECEIPT_LIFE = 24 * 3_600_000

const runPatches = script(PATCH_SCRIPT)

export function stepsOf(update: unknown): string {
  checkJsonPatch(update)
  const { set = {}, increment = {}, unset = [] } = update
  const step = (kind: string, field: string, value: unknown) => [kind, JSON.stringify(field), JSON.stringify(value)]
  return JSON.stringify([
    ...Object.entries(set).map(([field, value]) => step('set', field, value)),
    ...Object.entries(increment).map(([field, value]) => step('increment', field, value)),
    ...unset.map((field) => step('unset', field, null)),
  ])
}

/** Applies patches to keys of one slot, once however often the command is delivered. Gives an error or nothing each. */
export async function applyPatches(client: RedisClient, names: string[], steps: string[], call: Call) {
  const receipt = `sidetable:receipt:${tagBeside(client, names[0] ?? '')}${randomUUID()}`
  const mayBeResent = watchForResends(client)
  const outcomes = (await runPatches(client, [receipt, ...names], [RECEIPT_LIFE, ...steps], call)) as string[]
  // After a resend it stays, because the first copy may yet arrive. A cluster does not tell of resends.
  if (isCluster(client) || !mayBeResent()) send(client, 'del', [receipt]).catch(ignore)
  return outcomes.map(errorOf)
}

function errorOf(outcome: string): Error | undefined {
  if (outcome === '') return undefined
  if (outcome === 'missing') return new RecordNotFoundError()
  const problem = outcome === 'not an object' ? 'a patch applies to a JSON object, but the record is not one' : outcome
  return new SidetableError('INVALID_UPDATE', problem)
}
