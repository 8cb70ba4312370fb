import { openTable } from 'sidetable'
import { delays } from '../flights/job.js'
import { PARTITIONS } from './topics.js'

/** A state's airports are spread over the tasks, so its totals are the sum of theirs. */
export async function totalsByState(stateDir: string) {
  const states = new Map<string, { flights: number; minutes: number }>()
  for (let partition = 0; partition < PARTITIONS; partition++) {
    const table = await openTable(delays, { stateDir, app: 'flights', partition })
    for await (const [state, part] of table.all()) {
      const { flights, minutes } = states.get(state) ?? { flights: 0, minutes: 0 }
      states.set(state, { flights: flights + part.flights, minutes: minutes + part.minutes })
    }
    await table.close()
  }
  return states
}
