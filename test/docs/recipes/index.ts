import { BLOCKS } from '../manual.js'
import type { Recipe, Recipes } from '../recipe.js'
import { commandRecipes } from './command.js'
import { jobRecipes } from './jobs.js'
import { serverRecipes } from './servers.js'
import { tableRecipes } from './tables.js'
import { testingRecipes } from './testing.js'

export const RECIPES: Recipes = {
  ...commandRecipes,
  ...jobRecipes,
  ...serverRecipes,
  ...tableRecipes,
  ...testingRecipes,
}

export const SAMPLES = BLOCKS.map((block) => ({
  title: `${block.page}: ${block.name}`,
  block,
  recipe: RECIPES[block.page]?.[block.name] as Recipe | undefined,
}))
