import { it } from 'vitest'
import { runSample } from '../docs/harness.js'
import { SAMPLES } from '../docs/recipes/index.js'

for (const { title, block, recipe } of SAMPLES) {
  if (recipe?.needsServer) it(title, () => runSample(block, recipe))
}
