import type { Application } from '../runtime/app.js'
import { planAsMermaid } from '../runtime/plan/mermaid.js'
import { planOf } from '../runtime/plan/plan.js'
import { planAsJson, planAsText } from '../runtime/plan/text.js'
import { runSettings } from '../runtime/run-options.js'
import type { ConfigFlags } from './config/flags.js'
import { loadApp } from './load-app.js'
import { print } from './stdout.js'

const FORMATS = { text: planAsText, json: planAsJson, mermaid: planAsMermaid }

export interface PlanFlags extends ConfigFlags {
  readonly format: keyof typeof FORMATS
}

export async function plan(file: string, flags: PlanFlags): Promise<void> {
  const { app, options } = await loadApp(file, flags)
  // Options that a run would refuse are refused here too.
  const { deadLetters } = runSettings(app as Application, options)
  await print(FORMATS[flags.format](planOf(app as Application, deadLetters)))
}
