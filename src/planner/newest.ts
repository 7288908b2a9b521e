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

/** Answers a query for the newest records without reading its whole range. `extent` is the range's part with records. */
export async function newestRecords(reader: Reader, query: Query, extent: TimeRange): Promise<Json[]> {
  const { rows, order, offset, limit = 0 } = query;
  const wanted = offset + limit;
  const within = (range: TimeRange): Query => ({
    ...query,
    rows: { ...rows, range: intersect(rows.range, range) },
  });
  const work = reader.workOf(query);

  // A view that lacks a listed field can still say when the records are.
  const times: Query = { ...query, order: order.slice(0, 1), output: rows.time!, offset: 0, limit: wanted };
  const locate = async (): Promise<Json[] | undefined> =>
    reader.newestTimes(query, wanted) ??
    (reader.workOf(times)(extent) < work(extent) / 2 ? newestRecords(reader, times, extent) : undefined);
  const values = rows.conditions.length > 0 && wanted <= MOST_LOCATED && (await locate());
  if (values) {
    if (values.length === 0) return [];
    const located = within({
      start: Date.parse(values.at(-1) as string),
      end: Date.parse(values[0] as string) + 1,
    });
    const conditions = [
      { subject: rows.time!, type: 'Time', test: 'in', values } as const,
      ...rows.conditions,
    ];
    return reader.run({ ...located, rows: { ...located.rows, conditions } });
  }

  for (
    let size = Math.max(FIRST_WINDOW_ROWS, 4 * wanted);
    work(extent) > Math.max(FEW_ROWS, 4 * size);
    size *= GROWTH
  ) {
    const found = await reader.run(within(newestPart(extent, size, work)));
    if (found.length === limit) return found;
  }
  return reader.run(query);
}
