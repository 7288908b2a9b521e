// Long work on the event loop, cut up so that a request which arrives meanwhile hardly waits.

// Short work ends in its first turn. Long work then takes short ones.
const TURN_MILLIS = { first: 3, later: 0.5 };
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

const paused: (() => void)[] = [];

/** One paused task goes on in each round of the event loop, so many of them delay a request no more than one does. */
function nextTurn(): Promise<void> {
  const resume = (): void => {
    paused.shift()!();
    if (paused.length > 0) setImmediate(resume);
  };
  return new Promise((resolve) => paused.push(resolve) === 1 && setImmediate(resume));
}

/** Runs `work` to its end. `afterPause` may throw to stop it. */
export async function withPauses<T>(work: Pausable<T>, afterPause?: () => void): Promise<T> {
  for (let until = performance.now() + TURN_MILLIS.first; ;) {
    const step = work.next();
    if (step.done) return step.value;
    if (performance.now() < until) continue;
    await nextTurn();
    afterPause?.();
    until = performance.now() + TURN_MILLIS.later;
  }
}
