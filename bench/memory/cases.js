import { longJoin, wideSideInput } from './large.js'
import { stalledOutput, stalledStore } from './stalled.js'

/** `run` gives the part to be measured to `sampled`, checks its results, and returns a line about them. */
export const cases = {
  'stalled-store': stalledStore,
  'stalled-output': stalledOutput,
  'long-join': longJoin,
  'side-input': wideSideInput,
}
