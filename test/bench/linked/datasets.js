// The records of the linked charts, as Parquet files in time order.
import { existsSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { CACHE, workFolder } from '../data.js';
import { FLIGHTS_FILE } from '../plain.js';

const FLIGHTS = 3_000_000;
const TOWNS = 60;

export const SALES_YEARS = { start: Date.UTC(2023, 0), end: Date.UTC(2025, 0) };

const fieldsOf = (types) =>
  Object.entries(types).map(([name, datatype]) => ({ name, datatype, isOptional: false }));

export const SALES_SCHEMA = {
  typeName: 'Sale',
  dimension: fieldsOf({
    id: 'Number',
    sold_at: 'Time',
    channel: 'String',
    department: 'String',
    product: 'String',
    is_member: 'Boolean',
    location: 'Point',
  }),
  measurement: fieldsOf({ amount: 'Number', quantity: 'Number' }),
  primaryKey: ['id'],
  timeField: 'sold_at',
};

export function writeSchema(dataset, schema) {
  const file = join(workFolder('schemas'), `${dataset}.json`);
  writeFileSync(file, JSON.stringify({ dataset, schema }));
  return file;
}

async function cachedParquet(name, select) {
  const file = join(CACHE, `${name}.parquet`);
  if (existsSync(file)) return file;
  const draft = join(workFolder('drafts'), `${name}.parquet`);
  const instance = await DuckDBInstance.create();
  const connection = await instance.connect();
  // Hashes, unlike random(), give the same records however many threads draw them.
  await connection.run(`
    CREATE MACRO uniform(n, salt) AS (hash(hash(n) // 2 + salt) % 1000000007 + 0.5) / 1000000007;
    CREATE MACRO normal(n, salt) AS sqrt(-2 * ln(uniform(n, salt))) * cos(2 * pi() * uniform(n, salt + 100));
    CREATE MACRO skewed(n, salt, size) AS floor(pow(size + 1, uniform(n, salt)))::INTEGER - 1;
    COPY (${select}) TO '${draft}'`);
  connection.closeSync();
  instance.closeSync();
  renameSync(draft, file);
  return file;
}

/** The real flights. For any other number of rows, they are evenly thinned or repeated. */
export function flightsFile(rows) {
  return cachedParquet(
    `flights-${rows}`,
    `SELECT date, origin, destination, delay, distance
    FROM range(${rows}) JOIN read_parquet('${FLIGHTS_FILE}', file_row_number = true)
      ON file_row_number = range * ${FLIGHTS} // ${rows}
    ORDER BY date, range`,
  );
}

/** Generated sales that grow over two years: 4 channels, 30 departments and 5,000 products, around 60 towns. */
export function salesFile(rows) {
  const { start, end } = SALES_YEARS;
  return cachedParquet(
    `sales-${rows}`,
    `SELECT
      n + 1 AS id,
      epoch_ms(${start} + floor(${end - start} * pow((n + uniform(n, 1)) / ${rows}, 0.8))::BIGINT) AS sold_at,
      'channel ' || skewed(n, 2, 4) AS channel,
      'department ' || item % 30 AS department,
      'product ' || item AS product,
      uniform(n, 3) < 0.35 AS is_member,
      [round(-121 + 50 * uniform(town, 4) + 0.6 * normal(n, 5), 5),
       round(28 + 18 * uniform(town, 6) + 0.4 * normal(n, 7), 5)] AS location,
      round(100 * quantity * exp(2 + 0.5 * normal(item, 8) + 0.15 * normal(n, 9))) / 100 AS amount,
      quantity
    FROM (
      SELECT range AS n, skewed(n, 10, 5000) AS item, skewed(n, 11, ${TOWNS}) AS town, 1 + skewed(n, 12, 20) AS quantity
      FROM range(${rows})
    )`,
  );
}
