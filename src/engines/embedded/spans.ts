import { ALL_TIME } from '../../base/ranges.js';
import type { Span } from '../engine.js';
import type { Table } from './state.js';

/** Runs a statement in the write's transaction, and gives its rows. */
export type Run = <Row extends unknown[]>(sql: string) => Promise<Row[]>;

/** A span, and the first and last place that its records have in some order. */
export interface PlacedSpan extends Span {
  readonly first: number;
  readonly last: number;
  /** Every place, if they were asked for. */
  readonly places?: readonly number[];
}

export async function spansOf(
  run: Run,
  { definition: { timeField } }: Table,
  rows: string,
  place = '0',
  listsPlaces = false,
): Promise<PlacedSpan[]> {
  const time = `f${timeField}`;
  const [bounds, groups] =
    timeField === undefined
      ? [[ALL_TIME.start, ALL_TIME.end], 'HAVING count(*) > 0']
      : [[`epoch_ms(min(${time}))`, `epoch_ms(max(${time})) + 1`], `GROUP BY date_trunc('hour', ${time})`];
  const columns = [...bounds, 'count(*)', `min(${place})`, `max(${place})`].map((sql) => `(${sql})::DOUBLE`);
  if (listsPlaces) columns.push(`string_agg(${place})`);
  const spans = await run<[number, number, number, number, number, string?]>(
    `SELECT ${columns.join()} FROM ${rows} ${groups} ORDER BY 1`,
  );
  return spans.map(([start, end, count, first, last, places]) => ({
    ...{ start, end, count, first, last },
    ...(places && { places: places.split(',').map(Number) }),
  }));
}
