import { tooManyRows } from '../base/limits.js';
import { SECOND } from '../base/time.js';
import { badRequest } from '../dsl/check.js';
import { checkRequest } from '../dsl/request.js';
import type { Request } from '../dsl/request.js';
import { SIDE_BY_SIDE } from '../planner/execution.js';
import type { Frame } from '../planner/frame.js';
import type { Script } from '../sqlpp/statements.js';
import { changeIn, ScriptRun } from '../statements/script.js';
import type { ScriptOptions, ScriptResult } from '../statements/script.js';
import { Answer } from './answer.js';
import type { Services } from './services.js';
import type { Caller } from './shares.js';
import { Work } from './work.js';

export interface CallOptions {
  readonly signal?: AbortSignal;
  /** Requests take turns by who asks. */
  readonly caller?: Caller;
}

/** The way of a request: check it, wait for a turn for each frame, and then follow writes if it asks to. */
export async function* framesOf(
  services: Services,
  request: Request,
  { signal, caller }: CallOptions,
): AsyncGenerator<Frame> {
  const { limits, turns, subscribers, subscriptions } = services;
  const checked = checkRequest(request, limits);
  const { returnDelta = false, continueSeconds = 0 } = checked.option ?? {};
  if (returnDelta && continueSeconds > 0)
    throw badRequest('returnDelta cannot be used with continueSeconds, whose frames are complete.', 'option');
  const limited = (frame: Frame): Frame => {
    if (frame.results.some(({ length }) => length > limits.resultRows)) throw tooManyRows(limits.resultRows);
    return frame;
  };

  const work = new Work(limits.queryMillis, signal);
  const answer = new Answer(services, checked, work);
  const frames = answer.frames();
  // A reader that has stopped asking for frames must not keep the snapshot past the time limit.
  work.signal.addEventListener('abort', () => void frames.return().catch(() => undefined));
  let unsubscribe: (() => void) | undefined;
  try {
    if (continueSeconds > 0) {
      unsubscribe = subscribers.claim(caller, 'subscriptions');
      // At once, so that a request which supersedes this one finds its place free.
      work.signal.addEventListener('abort', unsubscribe);
    }
    const weight = Math.min(SIDE_BY_SIDE, 'batch' in checked ? checked.batch.length : 1);
    for (let hasBegun = false; !answer.whole; hasBegun = true) {
      const next = await turns.run(() => frames.next(), { caller, weight, hasBegun, signal: work.signal });
      if (next.done) work.signal.throwIfAborted();
      yield limited(next.value as Frame);
    }
    await frames.return();
    work.stopClock();
    if (continueSeconds > 0) {
      for await (const frame of subscriptions.follow(
        answer.queries,
        answer.whole,
        continueSeconds * SECOND,
        work.signal,
      ))
        yield limited(frame);
    }
  } finally {
    await frames.return();
    unsubscribe?.();
    work.end();
  }
}

/** Calls `run` in its caller's turn, under the limit on a query's time. */
async function inTurn<T>(
  { limits, turns }: Services,
  { signal, caller }: CallOptions,
  run: (work: Work) => Promise<T>,
): Promise<T> {
  const work = new Work(limits.queryMillis, signal);
  try {
    return await turns.run(() => run(work), { caller, signal: work.signal });
  } finally {
    work.end();
  }
}

/** A hint takes a turn and has a limit on its time, like the request that it announces. */
export async function prefetch(
  services: Services,
  request: Request,
  field: string,
  options: CallOptions,
): Promise<void> {
  const checked = checkRequest(request, services.limits);
  await inTurn(services, options, (work) => new Answer(services, checked, work).prefetch(field));
}

/** Queries take turns and have a limit on their time. A script that writes does not, as a LOAD may rightly take hours. */
export async function runScript(
  services: Services,
  script: Script,
  options: ScriptOptions & CallOptions,
): Promise<ScriptResult> {
  const { feeds, limits } = services;
  const run = (signal?: AbortSignal): Promise<ScriptResult> =>
    new ScriptRun(services, feeds, limits.resultRows, { ...options, signal }).run(script);
  return changeIn(script) ? run(options.signal) : inTurn(services, options, (work) => run(work.signal));
}
