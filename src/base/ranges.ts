import { END_OF_TIME, FIRST_TIME } from './time.js';

/** Epoch milliseconds; the start is included and the end is not. */
export type TimeRange = { readonly start: number; readonly end: number };

export const ALL_TIME: TimeRange = { start: FIRST_TIME, end: END_OF_TIME };

export function isEmpty(range: TimeRange): boolean {
  return range.start >= range.end;
}

export function intersect(a: TimeRange, b: TimeRange): TimeRange {
  return { start: Math.max(a.start, b.start), end: Math.min(a.end, b.end) };
}

/** The shortest range that holds all of `ranges`, if any of them holds an instant. */
export function hull(ranges: readonly TimeRange[]): TimeRange | undefined {
  let [start, end] = [Infinity, -Infinity];
  for (const range of ranges) {
    if (!isEmpty(range)) [start, end] = [Math.min(start, range.start), Math.max(end, range.end)];
  }
  return start < end ? { start, end } : undefined;
}

/** Sorted, disjoint and none empty. The functions below take and give ranges in this form. */
export type Ranges = readonly TimeRange[];

export function union(ranges: readonly TimeRange[]): Ranges {
  const merged: TimeRange[] = [];
  for (const { start, end } of ranges.filter((range) => !isEmpty(range)).sort((a, b) => a.start - b.start)) {
    const last = merged.at(-1);
    if (last && start <= last.end)
      merged[merged.length - 1] = { start: last.start, end: Math.max(last.end, end) };
    else merged.push({ start, end });
  }
  return merged;
}

export function overlap(a: Ranges, b: Ranges): Ranges {
  const common: TimeRange[] = [];
  for (let i = 0, j = 0; i < a.length && j < b.length; a[i]!.end < b[j]!.end ? i++ : j++) {
    const both = intersect(a[i]!, b[j]!);
    if (!isEmpty(both)) common.push(both);
  }
  return common;
}

export function subtract(from: Ranges, taken: Ranges): Ranges {
  const starts = [-Infinity, ...taken.map(({ end }) => end)];
  return overlap(
    from,
    starts.map((start, i) => ({ start, end: taken[i]?.start ?? Infinity })),
  );
}

/** The whole bins of `grain` milliseconds that lie inside `ranges`. */
export function alignedInward(ranges: Ranges, grain: number): Ranges {
  if (grain === 1) return ranges;
  return union(ranges.map(({ start, end }) => ({ start: ceilTo(start, grain), end: floorTo(end, grain) })));
}

/** The whole bins of `grain` milliseconds that `ranges` touch. */
export function alignedOutward(ranges: Ranges, grain: number): Ranges {
  return union(ranges.map(({ start, end }) => ({ start: floorTo(start, grain), end: ceilTo(end, grain) })));
}

/** At most `most` ranges that hold all of `ranges`: the shortest gaps are closed. */
export function coarsened(ranges: Ranges, most: number): Ranges {
  if (ranges.length <= most) return ranges;
  const gaps = subtract([hull(ranges)!], ranges).toSorted((a, b) => a.end - a.start - (b.end - b.start));
  return union([...ranges, ...gaps.slice(0, ranges.length - most)]);
}

export function floorTo(time: number, grain: number): number {
  return time - (((time % grain) + grain) % grain);
}

function ceilTo(time: number, grain: number): number {
  return floorTo(time + grain - 1, grain);
}
