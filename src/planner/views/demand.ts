import { LRUCache } from 'lru-cache';
import type { Statistics } from '../../catalog/statistics.js';
import { isAlways } from '../../dsl/predicate.js';
import { listsNewestFew } from '../../dsl/query.js';
import type { Query } from '../../dsl/query.js';
import { rollupsFor, subsetFilter, subsetFor } from './candidates.js';
import { nameOf, subqueriesOf } from './definition.js';
import type { Subquery, ViewDefinition, Subset } from './definition.js';

/** A view that would have helped, and the time that queries have spent without it. */
export interface Candidate {
  readonly definition: ViewDefinition;
  spentMillis: number;
  /** The records that those queries ranged over, as a multiple of the dataset. */
  passes: number;
  requests: number;
  lastRequest?: object;
  /** Some candidates are worth it only once they would have served two different queries. */
  readonly uses: Set<string>;
  leastUses: number;
  lastSeen: number;
  /** Whether memory is about to answer its queries. It then only serves after a restart or an eviction. */
  canWait: boolean;
  /** When it last had nothing urgent to build. Another query clears this. */
  satisfied?: { readonly revision: number; readonly awaitsLull: boolean };
}

/** A query that the engine answered. */
export interface Usage {
  /** The same for the queries of one request. */
  readonly request: { readonly hasGroups: boolean; readonly isOnServer: boolean };
  readonly query: Query;
  readonly statistics: Statistics;
  readonly millis: number;
  /** The share of the dataset's records in the query's range. */
  readonly share: number;
  readonly canWait: boolean;
}

const FORGET_AFTER_MILLIS = 10 * 60_000;
// Building reads the dataset about once. It starts when queries have read about as much, or a part of that in
// several requests, so it costs at most a few times the work that was spent anyway.
const PASSES_TO_ADMIT = { once: 0.9, recurring: 0.25 };

/** Measures what each possible view on disk would save. */
export class Demand {
  readonly #candidates = new LRUCache<string, Candidate>({
    max: 300,
    ttl: FORGET_AFTER_MILLIS,
    updateAgeOnGet: true,
  });
  #notes = 0;

  constructor(private readonly leastMillis: number) {}

  note(usage: Usage): void {
    for (const subquery of subqueriesOf(usage.query)) {
      this.#noteSubset(subquery, usage);
      const { specific, general } = rollupsFor(subquery, usage.statistics);
      if (specific) this.#count(nameOf(specific), specific, usage, '', 1);
      // A filter whose values vary is served by one rollup that has the filtered field as a key.
      if (general && general.keys.length !== specific?.keys.length)
        this.#count(nameOf(general), general, usage, specific ? nameOf(specific) : String(this.#notes++), 2);
    }
  }

  /** The candidates that have earned a build, the latest first. */
  admitted(): Candidate[] {
    return [...this.#candidates.values()].filter(
      ({ uses, leastUses, passes, requests, spentMillis }) =>
        uses.size >= leastUses &&
        passes >= PASSES_TO_ADMIT[requests > 1 ? 'recurring' : 'once'] &&
        spentMillis >= this.leastMillis,
    );
  }

  /** Makes candidates earn their place again. */
  forget(matches: (definition: ViewDefinition) => boolean): void {
    for (const [key, { definition }] of [...this.#candidates])
      if (matches(definition)) this.#candidates.delete(key);
  }

  #noteSubset(subquery: Subquery, usage: Usage): void {
    const [filter, { query, request }] = [subsetFilter(subquery), usage];
    // The subset of the groups beside a listing says when its records are, so it can do without their other fields.
    if (isAlways(filter) || (listsNewestFew(query) && request.hasGroups && !request.isOnServer)) return;
    const subset = subsetFor([subquery], filter);
    const key = nameOf({ ...subset, columns: [] });
    const known = this.#candidates.get(key)?.definition as Subset | undefined;
    const isWider = known?.columns && !subset.columns?.every((column) => known.columns!.includes(column));
    // A subset with more columns is another build, which must earn its place anew.
    if (isWider && this.#candidates.get(key)!.lastRequest !== request) this.#candidates.delete(key);
    const candidate = this.#count(key, known ?? subset, usage, String(this.#notes++), 2);
    if (isWider)
      this.#candidates.set(key, { ...candidate, definition: subsetFor([subquery], filter, known.columns) });
  }

  #count(
    key: string,
    definition: ViewDefinition,
    { request, millis, share, canWait }: Usage,
    use: string,
    leastUses: number,
  ): Candidate {
    const candidate: Candidate = this.#candidates.get(key) ?? {
      definition,
      spentMillis: 0,
      passes: 0,
      requests: 0,
      uses: new Set(),
      leastUses,
      lastSeen: 0,
      canWait,
    };
    this.#candidates.set(key, candidate);
    candidate.leastUses = Math.min(candidate.leastUses, leastUses);
    if (candidate.uses.size < leastUses) candidate.uses.add(use);
    candidate.spentMillis += millis;
    candidate.lastSeen = performance.now();
    candidate.canWait = canWait && (candidate.canWait || candidate.lastRequest !== request);
    candidate.satisfied = undefined;
    if (candidate.lastRequest !== request) {
      candidate.lastRequest = request;
      candidate.requests++;
      candidate.passes += share;
    }
    return candidate;
  }
}
