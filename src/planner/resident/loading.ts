import { memoized } from '../../base/collections.js';
import { alignedInward, ALL_TIME, union } from '../../base/ranges.js';
import type { Ranges } from '../../base/ranges.js';
import type { Accelerators } from '../accelerators.js';
import type { Builder } from '../views/builder.js';
import type { Candidate } from '../views/demand.js';
import { missingTime } from '../views/jobs.js';
import type { Job } from '../views/jobs.js';
import { matchRollup } from '../views/match.js';
import { coverageUnit } from '../views/shape.js';
import type { Rollup } from '../views/shape.js';
import type { Listing } from './listing.js';
import type { Resident } from './resident.js';
import { ResidentRollup } from './rollup.js';

// The most rows that one step brings and reads, and how many rows a request earns, so that a large view comes into
// memory only once it is much wanted. A server's rows come as text.
const PACES = {
  embedded: { stepRows: 500_000, readRows: 3_500_000, rowsForRequest: 100_000_000 },
  server: { stepRows: 50_000, readRows: 50_000, rowsForRequest: 1_000_000 },
};
// Long rows are slow to bring, and a step is lost when it gives way to a request.
const STEP_BYTES = 4_000_000;
// A step may have more rows than were planned: a bag has several items, and a minute is never split.
const MOST_ROWS_IN_STEPS = 8;
// As shares of the budget. A small view may push others out. A large one must fit beside those in use.
const SHARES = { small: 1 / 16, inUse: 0.85 };
// Until a first step shows better.
const BYTES_IN_ROW = 3;
const LEAST_SAMPLE_ROWS = 100;

interface Terms {
  /** What a row weighs when jobs are ranked, against one that is grouped and stored. */
  readonly cost: number;
  /** Its first step and its later ones, as shares of the usual. */
  readonly steps: readonly [first: number, later: number];
  readonly mayBeLarge: boolean;
  /** It is given up if it keeps more than this of the rows that it reads. */
  readonly mostKept?: number;
}

const TERMS = {
  rollup: { cost: 0.5, steps: [1, 1], mayBeLarge: true },
  // Where they merge many rows, bins are whole long before exact times are.
  earlyBins: { cost: 0.1, steps: [0.4, 1], mayBeLarge: true, mostKept: 0.08 },
  // No query has asked for it yet.
  guess: { cost: 30, steps: [1, 1], mayBeLarge: false },
  // Its rows may be long, and must be sorted.
  listing: { cost: 2, steps: [0.04, 0.25], mayBeLarge: false },
} satisfies Record<string, Terms>;
// A rollup with keys can stand in for one with none, so that comes last.
const KEYLESS_COST = 2000;
// Fewer rows than this come with their exact times about as soon.
const LEAST_FOR_EARLY_BINS = 1_500_000;

const exactVersion = memoized((shape: Rollup): Rollup => ({ ...shape, grain: 1 }));

/** The time for which some resident has the rows of `exact`, perhaps with more keys or states. */
function coverageOf({ residents }: Accelerators, builder: Builder, exact: Rollup): Ranges {
  const [need, { span = ALL_TIME }] = [builder.need(exact), builder.catalog.statistics(exact.dataset)];
  const holders = residents
    .rollups(builder.catalog, exact.dataset)
    .filter(({ shape }) => shape.grain === 1 && matchRollup(need, shape, span)?.residual.length === 0);
  return union(holders.flatMap(({ coverage }) => coverage));
}

/** Whether memory has every record for `shape`, but perhaps the few that were just written. */
export function hasExactly(shared: Accelerators, builder: Builder, shape: Rollup): boolean {
  const exact = exactVersion(shape);
  return missingTime(builder, shared.log, exact, [ALL_TIME], coverageOf(shared, builder, exact)).length === 0;
}

function rowsWithinBytes({ rows, rowBytes }: Resident): number {
  return rows < LEAST_SAMPLE_ROWS ? Infinity : (STEP_BYTES * rows) / rowBytes;
}

/** Decides what of a candidate comes into memory next. */
export class Loading {
  constructor(
    private readonly shared: Accelerators,
    private readonly builder: Builder,
    private readonly candidate: Candidate,
  ) {}

  /** Bins make the middle of a brush cheap, and exact times its two ends. */
  rollupJobs(shape: Rollup, isStored: boolean): Job[] {
    const exact = exactVersion(shape);
    const jobs = (some: Rollup, terms: Terms, elsewhere?: Ranges): Job[] => {
      const cost = terms.cost * (some.keys.length > 0 || (isStored && some !== exact) ? 1 : KEYLESS_COST);
      return this.#jobs(new ResidentRollup(some), { ...terms, cost }, elsewhere);
    };
    const covered = coverageOf(this.shared, this.builder, exact);
    if (this.candidate.isGuess) return jobs(exact, TERMS.guess, covered);
    const binned = (): Job[] => {
      if (isStored) return jobs(shape, TERMS.rollup);
      return this.#isSlowToFill(shape) ? jobs(shape, TERMS.earlyBins, covered) : [];
    };
    return [...(shape.grain > 1 ? binned() : []), ...jobs(exact, TERMS.rollup, covered)];
  }

  listingJobs(empty: Listing): Job[] {
    return this.#jobs(empty, TERMS.listing);
  }

  #isSlowToFill(shape: Rollup): boolean {
    const { builder } = this;
    const searchesWords = shape.conditions.some(({ test }) => test === 'hasWord');
    return (
      !builder.catalog.isShared &&
      !searchesWords &&
      builder.work(builder.need(shape), [ALL_TIME]) >= LEAST_FOR_EARLY_BINS
    );
  }

  #jobs(empty: Resident, terms: Terms, elsewhere: Ranges = []): Job[] {
    const { builder, candidate } = this;
    const { residents, log } = this.shared;
    const { catalog } = builder;
    const resident = residents.heldFor(empty, catalog);
    const { shape, name, coverage, bytes, rowBytes, rows } = resident;
    // A row stands for a whole bin, so a bin is either loaded whole or left to others.
    const covered = alignedInward(union([...coverage, ...elsewhere]), coverageUnit(shape));
    const missing = missingTime(builder, log, shape, [ALL_TIME], covered);
    if (missing.length === 0) return [];

    const { need } = resident.filling(catalog.dataset(shape.dataset));
    const pace = PACES[catalog.isShared ? 'server' : 'embedded'];
    const [work, done] = [builder.work(need, missing), builder.work(need, coverage)];
    const moreBytes = work * (done > 0 ? rowBytes / done : BYTES_IN_ROW * (terms.mostKept ?? 1));
    const fits =
      bytes + moreBytes <= SHARES.small * residents.budget ||
      (terms.mayBeLarge && residents.bytesInUse + moreBytes <= SHARES.inUse * residents.budget);
    if (!fits || work > candidate.requests * pace.rowsForRequest) return [];

    // A filter, or bins, may leave few of the rows that are read.
    const kept = done > 0 && !resident.hasOverflowed ? Math.min(1, rows / done) : 1;
    if (done > 0 && kept > (terms.mostKept ?? 1)) return [];
    const stepRows = Math.min(pace.stepRows * terms.steps[done > 0 ? 1 : 0], rowsWithinBytes(resident));
    const readRows = Math.min(pace.readRows, stepRows / kept);
    const isBold = readRows > stepRows;
    const run = async (): Promise<boolean> => {
      const outcome = await residents.load(builder, resident, {
        ranges: builder.newest(shape, missing, readRows, need),
        isPatch: work < stepRows / 2,
        mostRows: Math.ceil(MOST_ROWS_IN_STEPS * (isBold ? stepRows : pace.stepRows)),
      });
      resident.hasOverflowed = outcome === 'overflowed';
      return outcome === 'held' || (isBold && resident.hasOverflowed);
    };
    // One that is untried is taken to be cheap, so that its first step soon shows what it costs.
    const weight = terms.cost * work * (pace.stepRows / pace.readRows + (done > 0 ? kept : 0));
    // A long load slows the requests beside it, which a mere guess is not worth. A filter gets one step to show its size.
    const isSizeKnown = done > 0 || shape.conditions.length === 0;
    const canWait = candidate.isGuess && isSizeKnown && kept * (work + done) > pace.stepRows;
    return [{ name, wantedAt: candidate.lastSeen, work: weight, canWait, insists: catalog.isShared, run }];
  }
}
