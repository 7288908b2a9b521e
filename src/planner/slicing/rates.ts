import { LRUCache } from 'lru-cache';
import { textOf } from '../../dsl/fields.js';
import { chartText } from '../../dsl/fingerprint.js';
import { hasKeyword, testsIn } from '../../dsl/predicate.js';
import type { Query } from '../../dsl/query.js';

// A dearer request is believed at once, and forgotten by this share with each cheaper one.
const FORGETTING = 0.1;
// A common word costs several times what a rare one does, and the next word may be either.
const SEARCH_MARGIN = 2;

/** The queries of a request that take work, and the kinds of their plans. */
export type Workload = readonly (readonly [Query, string])[];

function keyOf(workload: Workload): string {
  const testsOf = ({ rows }: Query): string[] =>
    testsIn(rows.filter).map(({ subject, test }) => `${textOf(subject)} ${test}`);
  return workload.map(([query, kind]) => [kind, chartText(query), ...testsOf(query)].join()).join();
}

/** Milliseconds a record, in recent requests that differed only in their filters' values. It spares the next its probes. */
export class Rates {
  readonly #rates = new LRUCache<string, number>({
    maxSize: 1 << 21,
    sizeCalculation: (_, key) => key.length + 1,
  });

  of(workload: Workload): number | undefined {
    const rate = this.#rates.get(keyOf(workload));
    return rate && workload.some(([{ rows }]) => hasKeyword(rows.filter)) ? SEARCH_MARGIN * rate : rate;
  }

  note(workload: Workload, rate: number): void {
    const key = keyOf(workload);
    this.#rates.set(key, Math.max(rate, (1 - FORGETTING) * (this.#rates.get(key) ?? 0)));
  }
}
