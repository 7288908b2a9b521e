import type { Json } from '../base/json.js';
import type { TimeRange } from '../base/ranges.js';
import { newestPart } from '../catalog/statistics.js';
import { and, isAlways } from '../dsl/predicate.js';
import { within } from '../dsl/query.js';
import type { Query } from '../dsl/query.js';
import { testOf } from '../dsl/relations.js';
import { timeOf } from '../dsl/resolve-rows.js';

// The first window holds this many rows at least, and each next one this many times more.
const FIRST_WINDOW_ROWS = 300;
const GROWTH = 40;
// Up to this many rows are sorted in about the time that a second statement takes to plan.
const FEW_ROWS = 4000;
const MOST_LOCATED = 200;

export interface Runner {
  /** The rows that `query` would go through within a range. */
  workOf(query: Query): (range: TimeRange) => number;
  run(query: Query): Promise<Json[]>;
}

/** The query over the records at some times, which come newest first. */
export function atTimes(query: Query, times: readonly Json[]): Query {
  const { rows } = within(query, {
    start: Date.parse(times.at(-1) as string),
    end: Date.parse(times[0] as string) + 1,
  });
  return {
    ...query,
    rows: { ...rows, filter: and([testOf(timeOf(rows.dataset)!, 'in', times), rows.filter]) },
  };
}

/** Answers a query for the newest records without reading its whole range. `extent` is the range's part with records. */
export async function newestRecords(runner: Runner, query: Query, extent: TimeRange): Promise<Json[]> {
  const values = await locate(runner, query, extent);
  if (!values) return inWideningWindows(runner, query, extent);
  return values.length > 0 ? runner.run(atTimes(query, values)) : [];
}

/** A view that lacks a listed field can still say when the records are. */
async function locate(runner: Runner, query: Query, extent: TimeRange): Promise<Json[] | undefined> {
  const { rows, order, offset, limit = 0 } = query;
  const wanted = offset + limit;
  if (isAlways(rows.filter) || wanted > MOST_LOCATED) return undefined;
  const times: Query = { ...query, order: order.slice(0, 1), output: rows.time!, offset: 0, limit: wanted };
  const isCheaper = runner.workOf(times)(extent) < runner.workOf(query)(extent) / 2;
  return isCheaper ? inWideningWindows(runner, times, extent) : undefined;
}

async function inWideningWindows(runner: Runner, query: Query, extent: TimeRange): Promise<Json[]> {
  const { offset, limit = 0 } = query;
  const work = runner.workOf(query);
  for (
    let size = Math.max(FIRST_WINDOW_ROWS, 4 * (offset + limit));
    work(extent) > Math.max(FEW_ROWS, 4 * size);
    size *= GROWTH
  ) {
    const found = await runner.run(within(query, newestPart(extent, size, work)));
    if (found.length === limit) return found;
  }
  return runner.run(query);
}
