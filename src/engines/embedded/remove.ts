import { sumOf } from '../../base/collections.js';
import { coarsened, hull, subtract, union } from '../../base/ranges.js';
import type { Ranges } from '../../base/ranges.js';
import { countOf } from '../engine.js';
import type { Change } from '../engine.js';
import { spansOf } from './spans.js';
import type { PlacedSpan, Run } from './spans.js';
import type { Table } from './state.js';

const MOST_RUNS = 4096;
// Up to this many serial numbers come with the spans, which spares a statement.
const MOST_LISTED = 10_000;

export const NO_CHANGE: Required<Change> = { added: [], removed: [], serials: { added: [], removed: [] } };

const sizeOf = (ranges: Ranges): number => sumOf(ranges, ({ start, end }) => end - start);

/** The serial numbers of `rows` as at most `MOST_RUNS` ranges: the shortest gaps are closed. */
async function runsOf(run: Run, rows: string, spans: readonly PlacedSpan[]): Promise<Ranges> {
  const known = union(
    spans.flatMap(
      ({ first, last, places }) =>
        places?.map((start) => ({ start, end: start + 1 })) ?? { start: first, end: last + 1 },
    ),
  );
  if (sizeOf(known) === countOf(spans)) return coarsened(known, MOST_RUNS);
  const gaps = await run<[number, number]>(
    `SELECT (previous + 1)::DOUBLE, serial::DOUBLE
      FROM (SELECT serial, lag(serial) OVER (ORDER BY serial) AS previous FROM ${rows})
      WHERE serial - previous > 1 ORDER BY serial - previous DESC LIMIT ${MOST_RUNS - 1}`,
  );
  return subtract([hull(known)!], union(gaps.map(([start, end]) => ({ start, end }))));
}

/** Deletes the records that satisfy `condition`, which are known to be at most `most`. */
export async function remove(
  run: Run,
  table: Table,
  condition: string,
  most = Infinity,
): Promise<Required<Change>> {
  const rows = `${table.sqlName} WHERE ${condition}`;
  const spans = await spansOf(run, table, rows, 'serial', most <= MOST_LISTED);
  if (spans.length === 0) return NO_CHANGE;
  const removed = await runsOf(run, rows, spans);
  await run(`DELETE FROM ${rows}`);
  const added = sizeOf(removed) > countOf(spans) ? removed : [];
  return { added: [], removed: spans, serials: { added, removed } };
}
