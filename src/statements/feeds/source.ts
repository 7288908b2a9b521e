import { setTimeout as sleep } from 'node:timers/promises';
import type { Adapter } from '../../sqlpp/statements.js';
import type { DatasetEntry } from '../definitions.js';
import type { Host } from '../host.js';
import type { Intake } from './intake.js';

/** A feed as its adapter sees it. */
export interface Feeding {
  readonly host: Host;
  readonly adapter: Adapter;
  /** The type of what arrives. */
  readonly entry: DatasetEntry;
  readonly intake: Intake;
  readonly signal: AbortSignal;
}

export interface FeedAdapter {
  check(adapter: Adapter): void;
  /** Resolves once it is listening. `ended` resolves when, after the signal, it has handed over its last record. */
  start(feeding: Feeding): Promise<{ ended: Promise<unknown> }>;
}

/** What a feed still reads from one source after it is told to stop. It is more than TCP's buffers hold. */
export const MOST_DRAINED_BYTES = 64 << 20;

// A timer overflows beyond this, and fires at once.
const LONGEST_TIMER = 2 ** 31 - 1;

/** Runs `poll` again and again until the feed stops. */
export async function polling(
  { intake, signal }: Feeding,
  millis: number,
  poll: () => Promise<void>,
): Promise<void> {
  while (!signal.aborted) {
    await poll().catch((error: unknown) => signal.aborted || intake.fault(error));
    for (let left = millis; left > 0 && !signal.aborted; left -= LONGEST_TIMER)
      await sleep(Math.min(left, LONGEST_TIMER), undefined, { signal }).catch(() => undefined);
  }
}
