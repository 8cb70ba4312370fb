import { Command } from 'commander'
import { examples } from './help.js'
import { addInspect } from './inspect/command.js'
import { OWN_COPY } from './installation.js'
import { addJoin } from './join/command.js'
import { addPlan } from './plan-command.js'
import { addRun } from './run-command.js'

/** Each adds one command, and imports what its action needs only in that action, so that help stays quick. */
const COMMANDS: ((program: Command) => void)[] = [addJoin, addRun, addPlan, addInspect]

export function createProgram(): Command {
  const program = new Command('sidetable')
    .description('Joins streams with local, remote and caching tables.')
    .version(OWN_COPY.version)
    .addHelpText('after', examples(['See the options and examples of a command', 'sidetable help run']))
    .allowExcessArguments(false)
    .exitOverride()
    // Commands inherit this. Their errors are reported with all others, in `main`.
    .configureOutput({ outputError: () => {} })
  for (const add of COMMANDS) add(program)
  return program
}
