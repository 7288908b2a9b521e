import {
  cpSync,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  renameSync,
  rmSync,
  writeFileSync,
  appendFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { TweetGenerator } from '../../dist/demo/data/tweets.js';

/** Generated files are kept here between runs. */
export const CACHE = process.env.DEWBERRY_BENCH_DIR ?? join(tmpdir(), 'dewberry-bench');

const PART = 1_000_000;
const COLUMNS = `{id: 'BIGINT', create_at: 'TIMESTAMP', text: 'VARCHAR', lang: 'VARCHAR', is_retweet: 'BOOLEAN',
  hashtags: 'VARCHAR[]', coordinate: 'DOUBLE[]', favorite_count: 'BIGINT', retweet_count: 'BIGINT',
  user: 'STRUCT(id BIGINT, name VARCHAR)', geo_tag: 'STRUCT(stateID BIGINT, countyID BIGINT)'}`;

const workFolders = new Set();
process.on('exit', () => workFolders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** An empty folder that is removed when the process ends. */
export function workFolder(name) {
  const folder = join(CACHE, `${name}-${process.pid}`);
  mkdirSync(folder, { recursive: true });
  workFolders.add(folder);
  return folder;
}

/** Where a dataset is loaded: beside `reuse` to keep it for later runs, or else in a work folder. */
export function loadedFolder(name, reuse) {
  return reuse ? `${reuse}-${name}` : join(workFolder(`loaded-${name}`), 'data');
}

/** A copy of a data folder for one server, in place of the last such copy. */
export function freshCopy(dataDir) {
  const copy = join(workFolder('served'), 'data');
  rmSync(copy, { recursive: true, force: true });
  cpSync(dataDir, copy, { recursive: true });
  // Otherwise the first commit would wait for the whole copy to reach the disk.
  fsyncSync(openSync(join(copy, 'store.duckdb'), 'r+'));
  return copy;
}

/** Parquet files that hold `count` generated tweets in time order. */
export async function tweetFiles(count) {
  const folder = join(CACHE, `tweets-${count}`);
  if (!existsSync(folder)) {
    console.log(`Generating ${count.toLocaleString('en-US')} tweets into ${folder}`);
    const draft = workFolder('draft');
    const lines = join(draft, 'lines.ndjson');
    const duckdb = await (await DuckDBInstance.create()).connect();
    let [made, text] = [0, ''];
    for (const tweet of new TweetGenerator().history(count)) {
      tweet.id = String(tweet.id);
      text += `${JSON.stringify(tweet)}\n`;
      if (++made % 500 > 0 && made < count) continue;
      appendFileSync(lines, text);
      text = '';
      if (made % PART > 0 && made < count) continue;
      const part = join(draft, `${String(Math.ceil(made / PART)).padStart(4, '0')}.parquet`);
      await duckdb.run(`COPY (FROM read_json('${lines}', columns = ${COLUMNS})) TO '${part}'`);
      writeFileSync(lines, '');
    }
    rmSync(lines);
    renameSync(draft, folder);
  }
  return readdirSync(folder).map((name) => join(folder, name));
}
