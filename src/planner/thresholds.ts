import { MOST_BLOCK_ROWS } from '../columns/table.js';

/** The sizes at which the planner changes its way. Tests pass small ones, to take the paths of large data. */
export const THRESHOLDS = {
  blockRows: MOST_BLOCK_ROWS,
  /** Loading reads a dataset once, so it starts when queries have ranged over this much of it. */
  passesToLoad: 0.5,
  /** What one step brings into memory. */
  loadRows: 8 * MOST_BLOCK_ROWS,
  /** A request reads this many written records into memory itself. More are left to the background. */
  catchUpRows: 100_000,
  /** A server's rows come as text, so only this many are brought into memory. */
  serverRows: 400_000,
  /** Fewer rows are scanned about as fast as an index is read. */
  indexRows: 100_000,
  bucketRows: 2048,
  /** The engine gives each value a bucket of its own, up to this many. */
  valueBuckets: 8192,
  /** Fewer records are searched again faster than their result is stored. */
  sharedScanRows: 200_000,
  /** A live query over this many rows keeps partial results in the engine, on one of this many connections. */
  partialRows: 50_000,
  liveCursors: 16,
  /** Any build takes a few milliseconds, so no view on disk is built to save less. */
  viewMillis: 5,
  /** A table that was read this lately is not evicted for another. */
  graceMillis: 30_000,
};

export type Thresholds = Readonly<typeof THRESHOLDS>;
