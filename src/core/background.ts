import type { Step } from '../planner/views/jobs.js';

/** Does one step of some work, and says whether there was any. */
export type Chore = (step: Step) => Promise<boolean>;

// A step starts once requests have paused this long, or when it has waited this long for such a pause.
const PAUSE_MILLIS = 3;
const PATIENCE_MILLIS = 400;
const LULL_MILLIS = 2000;
// A step gives way to a request, but not so often that it never ends.
const MOST_INTERRUPTIONS = 2;
const RETRY_MILLIS = 5000;

/** Runs chores behind requests, one step at a time. An earlier chore goes before a later one. */
export class Background {
  readonly #tracked = new Set<Promise<void>>();
  #requests = 0;
  #lastRequestEnd = -Infinity;
  #interruptions = 0;
  #step?: AbortController;
  #loop?: Promise<void>;
  #timer?: NodeJS.Timeout;
  readonly #lullTimer = setTimeout(() => this.wake(), LULL_MILLIS).unref();
  #awaitingIdle = 0;
  #wakesAgain = false;
  #isInsisting = false;
  #isWanted = false;
  #isStopped = false;

  constructor(
    private readonly chores: readonly Chore[],
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Marks a request as running, until the function that it returns is called. */
  begin(): () => void {
    this.#requests++;
    if (this.#interruptions < MOST_INTERRUPTIONS && !this.#isInsisting) this.#step?.abort();
    return () => {
      this.#requests--;
      this.#lastRequestEnd = performance.now();
      if (!this.#isStopped) this.#lullTimer.refresh();
    };
  }

  /** Looks after work that a request left running, and looks for chores when it ends. */
  track(work: Promise<void>): void {
    const tracked = work.catch(this.onError).finally(() => {
      this.#tracked.delete(tracked);
      this.wake();
    });
    this.#tracked.add(tracked);
  }

  /** Wakes it once `millis` have passed, at the latest after twice that. A stream of calls shares few timers. */
  wakeAfter(millis: number): void {
    this.#wakesAgain = this.#timer !== undefined;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      if (this.#wakesAgain) this.wakeAfter(millis);
      this.wake();
    }, millis).unref();
  }

  /** Says that there may be work. */
  wake(): void {
    this.#isWanted = true;
    this.#loop ??= this.#run().finally(() => (this.#loop = undefined));
  }

  /** Resolves when no chore has work. */
  async idle(): Promise<void> {
    await Promise.all(this.#tracked);
    this.#awaitingIdle++;
    this.wake();
    await this.#loop;
    this.#awaitingIdle--;
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#lullTimer);
    this.#step?.abort();
    await Promise.all([this.#loop, ...this.#tracked]);
  }

  async #run(): Promise<void> {
    for (let patience = PATIENCE_MILLIS; this.#isWanted && !this.#isStopped;) {
      const waitingSince = performance.now();
      do await new Promise((resolve) => setTimeout(resolve, PAUSE_MILLIS));
      while (this.#isBusy() && performance.now() - waitingSince < patience && !this.#isStopped);
      const [started, wasForced] = [performance.now(), this.#isBusy()];
      this.#isWanted = false;
      for (const chore of this.chores) {
        if (this.#isStopped || !(await this.#attempt(chore))) continue;
        this.#isWanted = true;
        break;
      }
      // Requests that leave no pause are often slow for want of a view, so steps then get up to half of the time.
      patience = Math.min(PATIENCE_MILLIS, wasForced ? performance.now() - started : Infinity);
    }
  }

  #isBusy(): boolean {
    return this.#requests > 0 || performance.now() - this.#lastRequestEnd < PAUSE_MILLIS;
  }

  #isLull(): boolean {
    // A timer may end a little early.
    const isQuiet = this.#requests === 0 && performance.now() - this.#lastRequestEnd > 0.9 * LULL_MILLIS;
    return isQuiet || this.#awaitingIdle > 0;
  }

  async #attempt(chore: Chore): Promise<boolean> {
    const { signal } = (this.#step = new AbortController());
    try {
      const didWork = await chore({
        signal,
        isLull: this.#isLull(),
        insist: () => (this.#isInsisting = true),
      });
      if (didWork) this.#interruptions = 0;
      return didWork;
    } catch (error) {
      if (signal.aborted) this.#interruptions++;
      else {
        this.onError(error);
        setTimeout(() => this.wake(), RETRY_MILLIS).unref();
      }
      return signal.aborted;
    } finally {
      this.#step = undefined;
      this.#isInsisting = false;
    }
  }
}
