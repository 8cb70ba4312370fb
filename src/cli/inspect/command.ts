import { type Command, InvalidArgumentError, Option } from 'commander'
import { examples } from '../help.js'

export interface InspectFlags {
  readonly app?: string
  readonly json?: boolean
  readonly table?: string
  readonly partition?: number
  readonly key?: string
  readonly from?: string
  readonly to?: string
  readonly keyType?: 'text' | 'json' | 'hex'
  readonly bytes?: 'hex' | 'text'
  readonly limit?: number
}

function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('It must be a whole number, 0 or more')
  return Number(text)
}

const EXAMPLES = examples(
  ['Show tables, sizes and offsets', 'sidetable inspect .sidetable'],
  ['Print one record', 'sidetable inspect .sidetable --table counts --key /home'],
  [
    'Print the record of the number 17, not of the text "17"',
    'sidetable inspect .sidetable --table members --key 17 --key-type json',
  ],
  ['Print the start of a range', 'sidetable inspect .sidetable --table counts --from /a --to /b --limit 10'],
)

export function addInspect(program: Command): void {
  program
    .command('inspect')
    .description('show what a state directory holds, or print records of a table')
    .argument('<state-dir>', 'a stateDir, or the folder of one application or table in it')
    .option('--app <name>', 'look only at this application')
    .option('--json', 'give the overview as JSON')
    .option('--table <name>', 'print the records of this table as NDJSON')
    .option('--partition <number>', 'only those of this partition', wholeNumber)
    .addOption(new Option('--key <key>', 'only the one with this key').conflicts(['from', 'to']))
    .option('--from <key>', 'only those from this key on')
    .option('--to <key>', 'only those before this key')
    .option('--limit <number>', 'only this many', wholeNumber)
    .addOption(
      new Option('--key-type <type>', 'how these keys are written; text by default').choices(['text', 'json', 'hex']),
    )
    .addOption(new Option('--bytes <form>', 'how to show what a serde stored; hex by default').choices(['hex', 'text']))
    .addHelpText('after', EXAMPLES)
    .action(async (stateDir: string, flags: InspectFlags) => (await import('./inspect.js')).inspect(stateDir, flags))
}
