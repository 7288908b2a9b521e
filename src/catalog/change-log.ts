import { ALL_TIME, union } from '../base/ranges.js';
import type { Ranges } from '../base/ranges.js';

/** Records by position: their serial numbers, or on an engine without those, their times. */
export interface Positions {
  readonly removed: Ranges;
  /** The records here are to be read anew. */
  readonly added: Ranges;
}

/** The times at which one write added or removed records, and their positions. */
export interface Touch {
  readonly dataset: string;
  readonly revision: number;
  readonly ranges: Ranges;
  readonly positions: Positions;
}

/** A dataset, and the others that a computation over it looks up. */
export interface Dependencies {
  readonly dataset: string;
  readonly lookups: readonly string[];
}

const REMEMBERED_RANGES = 200_000;
const RANGES_IN_ENTRY = 20;

const sizeOf = ({ ranges, positions }: Touch): number =>
  RANGES_IN_ENTRY + ranges.length + positions.removed.length + positions.added.length;

/** The times for which `touch` outdates a computation. Any record may look up any other. */
export function outdatedBy(touch: Touch, { dataset, lookups }: Dependencies): Ranges {
  if (lookups.includes(touch.dataset)) return [ALL_TIME];
  return touch.dataset === dataset ? touch.ranges : [];
}

/** The latest writes. One is noted before it commits, so no snapshot can be ahead of the log. */
export class ChangeLog {
  readonly #touches: (Touch & { readonly at: number })[] = [];
  #size = 0;
  #forgottenUpTo = 0;

  add(touch: Touch): void {
    const touches = this.#touches;
    // The write that had this revision before was rolled back.
    while ((touches.at(-1)?.revision ?? 0) >= touch.revision) this.#size -= sizeOf(touches.pop()!);
    touches.push({ ...touch, at: performance.now() });
    this.#size += sizeOf(touch);
    while (this.#size > REMEMBERED_RANGES) {
      this.#forgottenUpTo = touches[0]!.revision;
      this.#size -= sizeOf(touches.shift()!);
    }
  }

  /** The times for which a result of revision `from` is wrong at revision `to`. */
  between(from: number, to: number, dependencies: Dependencies): Ranges {
    const touches = this.#between(from, to);
    return touches ? union(touches.flatMap((touch) => outdatedBy(touch, dependencies))) : [ALL_TIME];
  }

  /** The same by position. */
  positionsBetween(from: number, to: number, { dataset, lookups }: Dependencies): Positions {
    const touches = this.#between(from, to);
    if (!touches || touches.some((touch) => lookups.includes(touch.dataset)))
      return { removed: [ALL_TIME], added: [ALL_TIME] };
    const own = touches.filter((touch) => touch.dataset === dataset).map(({ positions }) => positions);
    return {
      removed: union(own.flatMap(({ removed }) => removed)),
      added: union(own.flatMap(({ added }) => added)),
    };
  }

  #between(from: number, to: number): Touch[] | undefined {
    if (from < this.#forgottenUpTo) return undefined;
    const later = this.#touches.slice(this.#touches.findLastIndex(({ revision }) => revision <= from) + 1);
    return later.filter(({ revision }) => revision <= to);
  }

  millisUntilOlderThan(millis: number): number {
    return Math.max(0, (this.#touches.at(-1)?.at ?? -Infinity) + millis + 1 - performance.now());
  }

  /** The times that writes touched in the last `millis`, and so are likely to touch again. */
  recently(millis: number, dependencies: Dependencies): Ranges {
    const since = performance.now() - millis;
    const later = this.#touches.slice(this.#touches.findLastIndex(({ at }) => at <= since) + 1);
    return union(later.flatMap((touch) => outdatedBy(touch, dependencies)));
  }
}
