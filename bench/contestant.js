// Runs one contestant once, in a process of its own, and prints its figures. A wrong result throws.
import { workloads } from './workloads/index.js'

const [workload, contestant, place] = process.argv.slice(2)
const figures = await workloads[workload].contestants[contestant](JSON.parse(place))
process.stdout.write(JSON.stringify(figures), () => process.exit())
