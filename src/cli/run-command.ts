import type { Command } from 'commander'
import { type ConfigFlags, takesApp } from './config/flags.js'
import { examples } from './help.js'

const SETTINGS = `
Settings come from files, then SIDETABLE_* variables, then --config. All reach
the application as its config, and those named run.* set the run's options.
SIGINT or SIGTERM drains and commits; a second signal ends at once.`

export function addRun(program: Command): void {
  takesApp(program.command('run').description('run an application until its inputs end or it is stopped'))
    .addHelpText('after', SETTINGS)
    .addHelpText(
      'after',
      examples(
        ['Run an application, or resume it', 'sidetable run app.ts'],
        [
          'Take settings from a file, and start afresh',
          'sidetable run app.ts --config-file job.yaml --config run.reset=true',
        ],
        ['Serve metrics', 'SIDETABLE_RUN_METRICS_PORT=9464 sidetable run app.js'],
      ),
    )
    .action(async (file: string, flags: ConfigFlags) => (await import('./run.js')).run(file, flags))
}
