import type { Json } from '../base/json.js';
import { intersect } from '../base/ranges.js';
import type { TimeRange } from '../base/ranges.js';
import { newestPart } from '../catalog/statistics.js';
import type { Query } from '../dsl/query.js';

// The first window holds this many rows at least, and each next one this many times more.
const FIRST_WINDOW_ROWS = 300;
const GROWTH = 40;
// Up to this many rows are sorted in about the time that a second statement takes to plan.
const FEW_ROWS = 4000;
const MOST_LOCATED = 200;

export interface Reader {
  /** The rows that `query` would go through within a range. */
  workOf(query: Query): (range: TimeRange) => number;
  run(query: Query): Promise<Json[]>;
  /** When the last `count` of the query's records are, newest first, if that is known with no statement. */
  newestTimes(query: Query, count: number): string[] | undefined;
}

function within(query: Query, range: TimeRange): Query {
  return { ...query, rows: { ...query.rows, range: intersect(query.rows.range, range) } };
}

/** Answers a query for the newest records without reading its whole range. `extent` is the range's part with records. */
export async function newestRecords(reader: Reader, query: Query, extent: TimeRange): Promise<Json[]> {
  const values = await locate(reader, query, extent);
  if (!values) return inWideningWindows(reader, query, extent);
  if (values.length === 0) return [];
  const { rows } = within(query, {
    start: Date.parse(values.at(-1) as string),
    end: Date.parse(values[0] as string) + 1,
  });
  const conditions = [{ subject: rows.time!, type: 'Time', test: 'in', values } as const, ...rows.conditions];
  return reader.run({ ...query, rows: { ...rows, conditions } });
}

/** A view that lacks a listed field can still say when the records are. */
async function locate(reader: Reader, query: Query, extent: TimeRange): Promise<Json[] | undefined> {
  const { rows, order, offset, limit = 0 } = query;
  const wanted = offset + limit;
  if (rows.conditions.length === 0 || wanted > MOST_LOCATED) return undefined;
  const known = reader.newestTimes(query, wanted);
  if (known) return known;
  const times: Query = { ...query, order: order.slice(0, 1), output: rows.time!, offset: 0, limit: wanted };
  const isCheaper = reader.workOf(times)(extent) < reader.workOf(query)(extent) / 2;
  return isCheaper ? inWideningWindows(reader, times, extent) : undefined;
}

async function inWideningWindows(reader: Reader, query: Query, extent: TimeRange): Promise<Json[]> {
  const { offset, limit = 0 } = query;
  const work = reader.workOf(query);
  for (
    let size = Math.max(FIRST_WINDOW_ROWS, 4 * (offset + limit));
    work(extent) > Math.max(FEW_ROWS, 4 * size);
    size *= GROWTH
  ) {
    const found = await reader.run(within(query, newestPart(extent, size, work)));
    if (found.length === limit) return found;
  }
  return reader.run(query);
}
