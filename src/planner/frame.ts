import type { Json } from '../base/json.js';
import type { TimeRange } from '../base/ranges.js';

/** One array of rows for each query. A sliced request adds the time covered so far, and its share of the records. */
export interface Frame {
  readonly results: Json[][];
  readonly timeInterval?: TimeRange;
  readonly progress?: number;
  /** With `option.trace`: the time since the request came, and the views that it has read. */
  readonly trace?: { readonly millis: number; readonly views: readonly string[]; readonly cached: boolean };
}
