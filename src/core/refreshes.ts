import { setImmediate as yieldToEventLoop, setTimeout as sleep } from 'node:timers/promises';
import { Semaphore } from '../base/semaphore.js';
import type { Turns } from './turns.js';
import { Work } from './work.js';

// A refresh waits this long at most for other requests to end, and holds up the next refresh for this long at most.
const PATIENCE_MILLIS = 20;
const SLOW_MILLIS = 100;

/** Gives live refreshes their turns: one at a time, behind requests, and together as one caller. */
export class Refreshes {
  readonly #place = new Semaphore(1);
  readonly #caller = { connection: this };

  constructor(
    private readonly turns: Turns,
    private readonly queryMillis: number,
  ) {}

  readonly run = async <T>(refresh: (signal: AbortSignal) => Promise<T>, signal: AbortSignal): Promise<T> => {
    let release: (() => void) | undefined = await this.#place.acquire(signal);
    const leave = (): void => {
      release?.();
      release = undefined;
    };
    const timed = async (): Promise<T> => {
      const [work, timer] = [new Work(this.queryMillis, signal), setTimeout(leave, SLOW_MILLIS)];
      try {
        return await refresh(work.signal);
      } finally {
        clearTimeout(timer);
        work.end();
      }
    };
    try {
      await this.#giveWay();
      return await this.turns.run(timed, { caller: this.#caller, hasBegun: true, signal });
    } finally {
      leave();
    }
  };

  async #giveWay(): Promise<void> {
    const [{ running }, since] = [this.turns, performance.now()];
    await yieldToEventLoop();
    while (running.total > running.heldBy(this) && performance.now() - since < PATIENCE_MILLIS)
      await sleep(1);
  }
}
