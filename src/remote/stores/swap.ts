import { sleep } from '../../table/clock.js'
import { blame } from './faults.js'

const MAX_ROUNDS = 50
const MAX_PAUSE = 100

/** Repeats a compare-and-swap until `trySwap` says that no other writer came between its read and its write. */
export async function untilSwapped(signal: AbortSignal, trySwap: () => Promise<boolean>): Promise<void> {
  for (let round = 0; round < MAX_ROUNDS && !signal.aborted; round++) {
    if (await trySwap()) return
    await sleep(Math.random() * Math.min(2 ** round, MAX_PAUSE))
  }
  throw blame(new Error('other writers kept changing the record'), 'unapplied')
}
