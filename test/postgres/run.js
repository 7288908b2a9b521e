import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { startPostgres } from './server.js';

// At this level, the random answers have decimal bins and sums.
const env = { ...process.env, LEVEL: '1' };
const run = (command, ...args) => execFileSync(command, args, { stdio: 'inherit', env });

run('npx', 'vitest', 'run', 'test/postgres');

const suites = '../shared/conformance';
if (existsSync(suites)) {
  const server = await startPostgres();
  try {
    run('node', `${suites}/wire.mjs`, '--engine', server.newDatabase());
    run('node', `${suites}/exact.mjs`, '--engine', server.newDatabase());
    run('node', `${suites}/answers.mjs`, '3', '--engine', server.newDatabase());
  } finally {
    server.stop();
  }
} else console.log('Not run: the conformance suites, because ../shared is absent.');
