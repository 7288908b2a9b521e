import { alignedOutward, subtract } from '../../base/ranges.js';
import type { Ranges } from '../../base/ranges.js';
import type { ChangeLog } from '../../catalog/change-log.js';
import type { Builder } from './builder.js';
import { coverageUnit, dependenciesOf } from './definition.js';
import type { ViewDefinition } from './definition.js';

/** Time that a write touched this lately is left to the records, since the next write would outdate it again. */
export const SETTLE_MILLIS = 500;
// While writes keep coming, a view leaves this many records for queries to read, and then takes them in one step.
const LEAST_AMID_WRITES = 50_000;

/** A turn at background work. */
export interface Step {
  /** Aborts when a request arrives, or at closing. */
  readonly signal: AbortSignal;
  /** Whether requests have stopped for a while. What is not urgent is done only then. */
  readonly isLull: boolean;
  /** Keeps requests from aborting this step. */
  readonly insist: () => void;
}

/** The next step towards a view. */
export interface Job {
  readonly name: string;
  /** When it was last wanted, and the rows that it must read. */
  readonly wantedAt: number;
  readonly work: number;
  /** Queries are quick without it, so it waits for a lull. */
  readonly canWait?: boolean;
  /** Says whether the view is worth going on with. */
  run(): Promise<boolean>;
}

/** The part of `wanted` that a view lacks, and that is worth computing now. */
export function missingTime(
  builder: Builder,
  log: ChangeLog,
  definition: ViewDefinition,
  wanted: Ranges,
  covered: Ranges,
): Ranges {
  const unsettled = alignedOutward(
    log.recently(SETTLE_MILLIS, dependenciesOf(definition)),
    coverageUnit(definition),
  );
  const missing = subtract(subtract(wanted, covered), unsettled);
  const isChasing = covered.length > 0 && unsettled.length > 0;
  return isChasing && builder.records(definition, missing) < LEAST_AMID_WRITES ? [] : missing;
}
