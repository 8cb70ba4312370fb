import { type Command, Option } from 'commander'
import { takesApp } from './config/flags.js'
import { examples } from './help.js'
import type { PlanFlags } from './plan.js'

export function addPlan(program: Command): void {
  takesApp(program.command('plan').description("print an application's streams, operators and tables, opening none"))
    .addOption(new Option('--format <format>', 'how to print it').choices(['text', 'json', 'mermaid']).default('text'))
    .addHelpText(
      'after',
      examples(
        ['See what an application would do with these settings', 'sidetable plan app.ts --config-file job.yaml'],
        ['Draw it', 'sidetable plan app.ts --format mermaid > app.mmd'],
      ),
    )
    .action(async (file: string, flags: PlanFlags) => (await import('./plan.js')).plan(file, flags))
}
