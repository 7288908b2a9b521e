import { existsSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { vegaFile } from '../../dist/demo/data/vega.js';
import { narrow } from '../../dist/src/base/json.js';
import { CACHE, workFolder } from './data.js';

export const FLIGHTS_FILE = vegaFile('flights-3m.parquet');

/** DuckDB used directly and well: data in time order, and text normalized at load so that a word is a substring. */
export async function openPlain(rows, tweetFiles) {
  const file = join(CACHE, `plain-${rows}.duckdb`);
  if (!existsSync(file)) {
    const draft = join(workFolder('plain'), 'plain.duckdb');
    const instance = await DuckDBInstance.create(draft);
    const connection = await instance.connect();
    await connection.run(`
      CREATE TABLE flights AS FROM '${FLIGHTS_FILE}' ORDER BY date;
      CREATE TABLE tweets AS SELECT id, create_at, text, hashtags, geo_tag.stateID AS state, geo_tag.countyID AS county,
        ' ' || regexp_replace(lower(nfc_normalize(text)), '[^\\pL\\pN\\pM ]+', ' ', 'g') || ' ' AS words
      FROM read_parquet([${tweetFiles.map((name) => `'${name}'`)}]); CHECKPOINT`);
    connection.closeSync();
    instance.closeSync();
    renameSync(draft, file);
  }
  const instance = await DuckDBInstance.create();
  await (
    await instance.connect()
  ).run(`ATTACH '${file}' AS stored (READ_ONLY);
    CREATE VIEW tweets AS FROM stored.tweets; CREATE VIEW flights AS FROM stored.flights`);
  const connections = await Promise.all([0, 1, 2, 3].map(() => instance.connect()));
  for (const connection of connections) await connection.run('USE stored');
  const asJson = (value) =>
    value instanceof Date ? value.toISOString() : typeof value === 'bigint' ? narrow(value) : value;
  return {
    /** The statements of a step run side by side, as a dashboard's would. */
    step: (statements) =>
      Promise.all(
        statements.map(async (sql, i) => (await connections[i].runAndReadAll(sql)).getRowObjectsJS()),
      ),
    asJson: (results) =>
      results.map((rows) =>
        rows.map((row) =>
          Object.fromEntries(Object.entries(row).map(([key, value]) => [key, asJson(value)])),
        ),
      ),
  };
}
