// Long work on the event loop, cut up so that a request which arrives meanwhile hardly waits.
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';

const TURN_MILLIS = 0.5;
const ROWS_IN_RUN = 16_384;
/** For rows that each take a lookup in a map, or make an object. */
export const LOOKUPS_IN_RUN = 512;

/** Work that yields wherever it could be paused. */
export type Pausable<T = void> = Generator<void, T, void>;

/** Goes through `length` rows, a short run at a time. */
export function* inRuns(
  length: number,
  work: (from: number, to: number) => void,
  run = ROWS_IN_RUN,
): Pausable {
  for (let from = 0; from < length; from += run) {
    if (from > 0) yield;
    work(from, Math.min(length, from + run));
  }
}

export function* mapEach<T, U>(items: readonly T[], work: (item: T) => Pausable<U>): Pausable<U[]> {
  const results: U[] = [];
  for (const item of items) {
    if (results.length > 0) yield;
    results.push(yield* work(item));
  }
  return results;
}

/** Runs `work` to its end. `afterPause` may throw to stop it. */
export async function withPauses<T>(work: Pausable<T>, afterPause?: () => void): Promise<T> {
  for (let since = performance.now(); ;) {
    const step = work.next();
    if (step.done) return step.value;
    if (performance.now() - since < TURN_MILLIS) continue;
    await yieldToEventLoop();
    afterPause?.();
    since = performance.now();
  }
}
