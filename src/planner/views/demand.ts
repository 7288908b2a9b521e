import { LRUCache } from 'lru-cache';
import type { Statistics } from '../../catalog/statistics.js';
import type { Query } from '../../dsl/query.js';
import { Listing, listingName } from '../resident/listing.js';
import { rollupsFor, subsetConditions, subsetFor } from './candidates.js';
import { nameOf } from './shape.js';
import type { Need, Shape, Subset } from './shape.js';

/** A view that would have helped, and the time that queries have spent without it. */
export interface Candidate {
  readonly shape: Shape;
  /** Whether a rollup could also answer from memory. */
  suitsMemory: boolean;
  /** For a listing, makes an empty one. */
  listing?: () => Listing;
  spentMillis: number;
  /** The records that those queries ranged over, as a multiple of the dataset. */
  passes: number;
  requests: number;
  lastRequest?: object;
  /** Some candidates are worth it only once they would have served two different queries. */
  readonly uses: Set<string>;
  leastUses: number;
  lastSeen: number;
  /** No query has asked for it, but one a level above it has. */
  isGuess: boolean;
  /** Whether memory alone answered the queries of its last request. */
  isFromMemory: boolean;
  /** When it last had nothing urgent to build. A query that needs the engine clears this. */
  satisfied?: { readonly revision: number; readonly awaitsLull: boolean };
}

export interface Usage {
  /** The same for the queries of one request. */
  readonly request: { readonly hasGroups: boolean; readonly isOnServer: boolean };
  readonly query: Query;
  readonly need: Need;
  readonly statistics: Statistics;
  readonly millis: number;
  /** The share of the dataset's records in the query's range. */
  readonly share: number;
  readonly suitsMemory: boolean;
  readonly isFromMemory: boolean;
}

const FORGET_AFTER_MILLIS = 10 * 60_000;
// Building reads the dataset about once. It starts when queries have read about as much, or a part of that in
// several requests, so it costs at most a few times the work that was spent anyway.
const PASSES_TO_ADMIT = { once: 0.9, recurring: 0.25 };
// Any build takes a few milliseconds, so less than this is not worth saving.
const MILLIS_TO_ADMIT = 5;

function hasEarnedBuild({ uses, leastUses, passes, requests, spentMillis }: Candidate): boolean {
  const neededPasses = requests > 1 ? PASSES_TO_ADMIT.recurring : PASSES_TO_ADMIT.once;
  return uses.size >= leastUses && passes >= neededPasses && spentMillis >= MILLIS_TO_ADMIT;
}

/** Measures what each possible view would save. */
export class Demand {
  readonly #candidates = new LRUCache<string, Candidate>({
    max: 300,
    ttl: FORGET_AFTER_MILLIS,
    updateAgeOnGet: true,
  });
  #notes = 0;

  note(usage: Usage): void {
    const { need, statistics, request } = usage;
    const conditions = subsetConditions(need);
    const listed = listingName(usage.query);
    // The views of the groups beside it say where the newest records are, so their subset need not hold its fields.
    const isLocated = listed !== undefined && request.hasGroups && !request.isOnServer;
    if (conditions.length > 0 && !isLocated) {
      const subset = subsetFor([need], conditions);
      const key = nameOf({ ...subset, columns: [] });
      const known = this.#candidates.get(key)?.shape as Subset | undefined;
      const isWider = known?.columns && !subset.columns?.every((column) => known.columns!.includes(column));
      // A subset with more columns is another build, which must earn its place anew.
      if (isWider && this.#candidates.get(key)!.lastRequest !== usage.request) this.#candidates.delete(key);
      const candidate = this.#count(key, known ?? subset, usage, String(this.#notes++), 2);

      if (isWider)
        this.#candidates.set(key, { ...candidate, shape: subsetFor([need], conditions, known.columns) });
    }
    if (listed) {
      const listing = this.#candidates.get(listed)?.listing ?? (() => new Listing(usage.query));
      const shape = this.#candidates.get(listed)?.shape ?? listing().shape;
      this.#count(listed, shape, usage, String(this.#notes++), isLocated ? 1 : 2).listing = listing;
    }
    const { specific, general, drilled } = rollupsFor(need, statistics);
    if (specific) this.#count(nameOf(specific), specific, usage, '', 1);
    if (drilled && usage.suitsMemory && !request.isOnServer) this.#guess(drilled, usage);
    // A filter whose values vary is served by one rollup that has the filtered field as a key.
    if (general && general.keys.length !== specific?.keys.length) {
      this.#count(nameOf(general), general, usage, specific ? nameOf(specific) : String(this.#notes++), 2);
    }
  }

  /** The candidates that have earned a build, the latest first. */
  admitted(): Candidate[] {
    return [...this.#candidates.values()].filter(hasEarnedBuild);
  }

  /** Makes candidates earn their place again. */
  forget(matches: (shape: Shape, name: string) => boolean): void {
    for (const [key, { shape }] of [...this.#candidates])
      if (matches(shape, key)) this.#candidates.delete(key);
  }

  /** Whoever brushes one level is likely to go down to the next. */
  #guess(shape: Shape, usage: Usage): void {
    const key = nameOf(shape);
    if (this.#candidates.peek(key)?.isGuess === false) return;
    this.#count(key, shape, usage, String(this.#notes++), 2).isGuess = true;
  }

  #count(
    key: string,
    shape: Shape,
    { request, millis, share, suitsMemory, isFromMemory }: Usage,
    use: string,
    leastUses: number,
  ): Candidate {
    const candidate: Candidate = this.#candidates.get(key) ?? {
      shape,
      suitsMemory,
      spentMillis: 0,
      passes: 0,
      requests: 0,
      uses: new Set(),
      leastUses,
      lastSeen: 0,
      isGuess: false,
      isFromMemory,
    };
    this.#candidates.set(key, candidate);
    candidate.leastUses = Math.min(candidate.leastUses, leastUses);
    if (candidate.uses.size < leastUses) candidate.uses.add(use);
    candidate.suitsMemory ||= suitsMemory;
    candidate.spentMillis += millis;
    candidate.lastSeen = performance.now();
    candidate.isGuess = false;
    candidate.isFromMemory = isFromMemory && (candidate.isFromMemory || candidate.lastRequest !== request);
    if (!isFromMemory) candidate.satisfied = undefined;
    if (candidate.lastRequest !== request) {
      candidate.lastRequest = request;
      candidate.requests++;
      candidate.passes += share;
    }
    return candidate;
  }
}
