import { isDeepStrictEqual } from 'node:util';
import { ALL_TIME, union } from '../base/ranges.js';
import type { Ranges } from '../base/ranges.js';
import { countOf } from '../engines/engine.js';
import type { DatasetDefinition, Reader, Span } from '../engines/engine.js';
import { outline, spansBetween, survey } from '../engines/survey.js';
import { NO_RECORDS, withChange } from './statistics.js';
import type { Statistics } from './statistics.js';

/** The statistics of a dataset that others write to, and the times at which they differ from those before. */
export interface Recount {
  readonly statistics: Statistics;
  readonly changed: Ranges;
}

export function hasOutline({ count, span }: Statistics, found: Span | undefined): boolean {
  return isDeepStrictEqual(found, span && { start: span.start, end: span.end, count });
}

/** `spans` are all the records. A bucket has changed if its count has, or if an end of the dataset has moved in it. */
export function recounted(before: Statistics, spans: readonly Span[]): Recount {
  const empty = { ...NO_RECORDS, bucketWidth: before.bucketWidth };
  const statistics = withChange(empty, { added: spans, removed: [] });
  const width = Math.max(before.bucketWidth, statistics.bucketWidth);
  const differences = new Map<number, number>();
  for (const [{ buckets, bucketWidth }, sign] of [
    [before, -1],
    [statistics, 1],
  ] as const) {
    for (const [index, count] of buckets) {
      const bucket = Math.floor((index * bucketWidth) / width);
      differences.set(bucket, (differences.get(bucket) ?? 0) + sign * count);
    }
  }
  const moved = (['start', 'end'] as const).flatMap((side) => {
    const ends = [before.span?.[side], statistics.span?.[side]].filter((time) => time !== undefined);
    return ends[0] === ends[1]
      ? []
      : ends.map((time) => Math.floor((side === 'end' ? time - 1 : time) / width));
  });
  const buckets = [...[...differences].flatMap(([bucket, by]) => (by === 0 ? [] : [bucket])), ...moved];
  return { statistics, changed: union(buckets.map((i) => ({ start: i * width, end: (i + 1) * width }))) };
}

/** Where newer records account for the whole change in the count, only they are read. */
export async function changesSince(
  reader: Reader,
  definition: DatasetDefinition,
  before: Statistics,
): Promise<Recount> {
  const found = await outline(reader, definition);
  if (hasOutline(before, found)) return { statistics: before, changed: [] };
  if (found && found.start === before.span?.start && found.end > before.span.end) {
    const added = await spansBetween(reader, definition, before.span.end, found.end - 1);
    if (before.count + countOf(added) === found.count)
      return { statistics: withChange(before, { added, removed: [] }), changed: union(added) };
  }
  const recount = recounted(before, await survey(reader, definition));
  return definition.timeField === undefined ? { ...recount, changed: [ALL_TIME] } : recount;
}
