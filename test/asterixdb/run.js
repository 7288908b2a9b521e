import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { startCluster } from './cluster.js';

const SUITES = '../shared/conformance';
let running;
// Exiting is what stops the cluster.
for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => (running?.kill(signal), process.exit(1)));

async function run(args, env = {}) {
  running = spawn(process.execPath, args, { stdio: 'inherit', env: { ...process.env, ...env } });
  const [code] = await once(running, 'exit');
  if (code !== 0) process.exitCode = 1;
}

const cluster = await startCluster({ isWarmedUp: false });
try {
  console.log(`Apache AsterixDB ${cluster.version} is at ${cluster.url}`);
  const vitest = ['node_modules/vitest/vitest.mjs', 'run', 'test/asterixdb', '--no-file-parallelism'];
  await run(vitest, { ASTERIXDB_HTTP: cluster.http });
  if (!existsSync(SUITES)) console.log('Not run: the conformance suites, because ../shared is absent.');
  else {
    for (const [suite, ...args] of [['wire.mjs'], ['exact.mjs'], ['answers.mjs', '1']]) {
      await cluster.empty();
      // At this level, the random answers have decimal bins and sums.
      await run([`${SUITES}/${suite}`, ...args, '--engine', cluster.url], { LEVEL: '1' });
    }
  }
} finally {
  await cluster.stop();
}
