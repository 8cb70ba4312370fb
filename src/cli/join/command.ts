import { type Command, Option } from 'commander'
import { ENCODINGS } from '../../streams/file/charset.js'
import { examples } from '../help.js'
import * as parse from './flags.js'

const FORMATS = ['csv', 'tsv', 'ndjson', 'json']

const SOURCES = `
Sources:
  members.csv                                   CSV, TSV, NDJSON or JSON; - is standard input
  'https://api.example.com/members/{key}'       one GET for each key
  'redis://host:6379/0?prefix=member:'          JSON, plain strings and hashes
  'postgres://user@host/db?table=members'       KEY is the column
  'couchbase://user:password@host/bucket'       or /bucket/scope/collection, and ?prefix=

In an address or a header, {env:NAME} stands for an environment variable.
Keys are compared as text. A table's field whose name the input has too becomes table_NAME.`

const EXAMPLES = examples(
  ["Add each order's customer", 'sidetable join orders.csv --table customers.csv --on customer=id'],
  [
    'Keep only the rows that match, with two fields of the table',
    'cat views.ndjson | sidetable join - --table pages.csv --on url --inner --fields title,author',
  ],
  [
    'Ask an API, so that a second run resumes and repeats no call',
    `sidetable join orders.csv --table 'https://api.example.com/zip/{key}' --on zip \\
    --header 'Authorization: Bearer {env:TOKEN}' --rate 100/min --state-dir state --out located.csv`,
  ],
)

export function addJoin(program: Command): void {
  const command = program
    .command('join')
    .description('add the fields of a file, an API or a database to the rows of a file')
    .argument('<input>', 'a CSV, TSV, NDJSON or JSON file, or - for standard input')
    .requiredOption('--table <source>', 'where to look the keys up; see Sources below', parse.source)
    .requiredOption(
      '--on <field[=key]>',
      "the input's field, and the table's if it has another name",
      parse.fieldAndKey,
    )
    .option('--fields <names>', "add only these of the table's fields, between commas", parse.nameList)
    .option('--inner', 'leave out the rows that match nothing')
    .option('--out <file>', 'write to this file instead of standard output', parse.path)
    .addOption(
      new Option('--format <format>', "of the output; by default that of --out's name, or the input's").choices(
        FORMATS,
      ),
    )
    .option('--delimiter <character>', "of the output; by default the input's", parse.delimiter)
    .option('--state-dir <folder>', 'keep progress and answers here, so that a run can be resumed', parse.path)
    .option('--reset', 'start from the first row, but keep the cached answers')
    .optionsGroup('For an API or a database:')
    .option('--header <line>', "'Name: value' for each request; may be repeated", (line, all: string[] = []) => [
      ...all,
      line,
    ])
    .option('--miss-status <statuses>', 'HTTP statuses that mean no match, beside 404, 410 and 204', parse.statusList)
    .option('--rate <rate>', 'keys a second, or 100/min, or unlimited (default: 10 for an API)', parse.rate)
    .option('--concurrency <number>', 'calls at once (default: 4)', parse.wholeNumber(1, 1000))
    .option('--retries <number>', 'further tries after an outage (default: 5)', parse.wholeNumber(0, 1000))
    .option('--timeout <time>', 'for each try (default: 30s)', parse.timeout)
    .option(
      '--cache-ttl <time>',
      'how long an answer is used, or 0, or forever (default: 7d for an API)',
      parse.lifetime,
    )
    .option('--cache-size <keys>', 'how many answers are kept (default: 1000000)', parse.wholeNumber(1, 16_000_000))
    .option('--account <name>', 'tell sources apart by this, not by their secrets, so that a token can be renewed')
    .optionsGroup('For a file that does not show how it is written:')
  for (const side of ['input', 'table']) {
    command
      .addOption(new Option(`--${side}-format <format>`).choices(FORMATS))
      .addOption(new Option(`--${side}-encoding <name>`).choices(ENCODINGS))
      .option(`--${side}-delimiter <character>`, 'a punctuation mark, or tab', parse.delimiter)
      .option(`--${side}-header-line <number>`, 'the line of the header, from 1', parse.wholeNumber(1, 1_000_000))
  }
  command
    .addHelpText('after', SOURCES)
    .addHelpText('after', EXAMPLES)
    .action(async (input: string, flags: parse.JoinFlags) => (await import('./join.js')).join(input, flags))
}
