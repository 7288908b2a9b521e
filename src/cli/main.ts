import { Command, Option } from 'commander';
import { DewberryError, messageOf } from '../base/errors.js';

import { FORMATS, readingOptionsSchema } from '../ingest/input.js';
import { backupCommand, restoreCommand } from './backup.js';
import { byteSize, duration, LIMIT_OPTIONS, list, portNumber, setting } from './flags.js';
import { OUTPUT_FORMATS, printable } from './formats.js';
import { loadCommand } from './load.js';
import { queryCommand, sqlppCommand } from './query.js';
import { serveCommand } from './serve.js';

const dataDir = setting('--data-dir <dir>', 'where the data is stored').default('dewberry-data');

const engine = setting('--engine <url>', 'postgres://… or asterixdb://… (default: the embedded engine)');

const output = new Option('--format <format>', '(default: table on a terminal, else json)').choices(
  OUTPUT_FORMATS,
);

const program = new Command('dewberry').description(
  'Visualization middleware: JSON queries in, exact answers out.',
);

const serve = program.command('serve').description('run the server').action(serveCommand);
const SERVE_OPTIONS = {
  'Options:': [
    setting('--port <port>', 'the port to listen on', portNumber).default(9000),
    setting('--host <host>', 'the address to listen on').default('127.0.0.1'),
    dataDir,
    setting('--demo', 'load the demo datasets if they are not there'),
    setting('--dashboards-dir <dir>', 'a folder of JSON files that configure dashboards'),
    setting('--log-level <level>', 'debug adds each read')
      .choices(['debug', 'info', 'warn', 'error', 'silent'])
      .default('info'),
  ],
  'Access:': [
    setting('--admin-token <token>', 'guards writes, administration and SQL++'),
    setting('--query-token <token>', 'guards reads'),
    setting('--allow-origin <origins>', 'other sites whose pages may call the server, * or null', list),
    setting('--import-dir <dir>', 'the one folder whose files SQL++ statements may read'),
  ],
  'Engine:': [
    engine,
    setting(
      '--poll <duration>',
      "how often to look for others' writes to that engine (default: 5s)",
      duration,
    ),
    setting('--engine-timeout <duration>', 'when that engine stops a statement (default: 10m)', duration),
    setting(
      '--engine-memory <size>',
      "the embedded engine's memory, past which it spills (default: half of RAM)",
      byteSize,
    ),
    setting(
      '--evaluator-memory <size>',
      'the most that one SQL++ query takes in the row evaluator (default: 1GB)',
      byteSize,
    ),
  ],
  'Views:': [
    setting('--no-views', 'answer from the records alone, with no views and no cache'),
    setting('--views-dir <dir>', 'a folder of JSON files that declare views'),
    setting('--view-disk <size>', 'the most that automatic views take on disk (default: 2GB)', byteSize),
    setting(
      '--view-memory <size>',
      'the most that views and the cache take in memory (default: a quarter of RAM, up to 1GB)',
      byteSize,
    ),
  ],
  'Limits:': [...LIMIT_OPTIONS.values()],
};
for (const [heading, options] of Object.entries(SERVE_OPTIONS))
  for (const option of options) serve.optionsGroup(heading).addOption(option);

/** A command that works on a data folder, or through a running server. */
function onTarget(name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .addOption(dataDir)
    .addOption(setting('--engine <url>', engine.description))
    .addOption(setting('--url <url>', 'a running server to use instead of a data folder'))
    .addOption(setting('--admin-token <token>', "that server's admin token"));
}

onTarget('load', 'load files into a dataset, all or nothing')
  .argument(
    '<files...>',
    'CSV, TSV, JSON, NDJSON, GeoJSON, Parquet or ADM, gzipped or not; - is standard input',
  )
  .requiredOption('--dataset <name>', 'the dataset to load into')
  .option('--schema <file>', 'a registration or its schema, instead of an inferred one')
  .option('--dry-run', 'check the files and print the registration, but store nothing')
  .option('--time-field <name>', "the field that holds each record's time; '' for none")
  .option('--primary-key <names>', "the fields of the key, with commas between; '' for none", (names) =>
    names.split(',').filter(Boolean),
  )
  .option('--time-zone <zone>', 'the IANA zone of times that have no offset (default: UTC)')
  .addOption(
    new Option('--date-order <order>', 'how to read a date such as 03/04/2020').choices(
      readingOptionsSchema.shape.dateOrder.unwrap().options,
    ),
  )
  .addOption(
    new Option('--decimal <mark>', 'how to read a number such as 1.234').choices(
      readingOptionsSchema.shape.decimal.unwrap().options,
    ),
  )
  .option('--delimiter <character>', 'what parts the cells', (text) =>
    ['tab', '\\t'].includes(text) ? '\t' : text,
  )
  .option('--encoding <name>', 'such as windows-1252 or shift_jis')
  .addOption(
    new Option('--format <format>', 'the format, where neither name nor contents tell it').choices(FORMATS),
  )
  .option('--skip-bad-rows', 'load the good rows, and write the others to a file')
  .option('--rejects <file>', 'that file (default: DATASET.rejects.ndjson)')
  .addOption(
    setting('--engine-memory <size>', "the embedded engine's memory")
      .argParser(byteSize)
      .default(2 ** 30, '1GB'),
  )
  .action(loadCommand);

onTarget('query', 'run a JSON request and print its frames')
  .argument('<file>', 'the request, or - for standard input')
  .addOption(setting('--query-token <token>', "that server's query token"))
  .addOption(output)
  .action(queryCommand);

onTarget('sqlpp', 'run SQL++ and print its results')
  .argument('[file]', 'the statements, or - for standard input; with none, a prompt')
  .addOption(setting('--import-dir <dir>', 'the one folder whose files statements may read').default('.'))
  .addOption(output)
  .action(sqlppCommand);

onTarget('backup', 'copy a data folder into one file; with --url, while the server runs')
  .argument('<file>', 'the file to write')
  .action(backupCommand);

program
  .command('restore')
  .description('make a new data folder of a backup')
  .argument('<file>', 'the backup')
  .addOption(dataDir)
  .action(restoreCommand);

// A reader such as `head` may leave early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

await program.parseAsync().catch((error: unknown) => {
  const place =
    error instanceof DewberryError && error.path && error.code !== 'bad_record' ? ` (at ${error.path})` : '';
  console.error(printable(`dewberry: ${messageOf(error)}${place}`));
  process.exitCode = 1;
});
