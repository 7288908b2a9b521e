import { parseJson, stringifyJson } from '../../base/json.js';
import type { Json } from '../../base/json.js';
import type { Frame } from './progressive.js';

/** The slices of a request, not yet begun. */
export interface Walk {
  readonly frames: AsyncGenerator<Frame>;
  /** Aborted if it fails, or if all its readers leave before the end. */
  readonly work: AbortController;
  /** Called once nothing of it runs any more. */
  readonly onEnd: () => void;
}

function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    signal.addEventListener('abort', abort);
    void promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** A walk that whichever reader is ahead moves on. Each frame is a whole answer, so the others skip to the latest. */
class SharedWalk {
  #readers = 0;
  /** Readers parse its results from the text, so that none can alter those of another. */
  #latest?: { readonly frame: Frame; readonly text?: string };
  /** The frame under way. One that failed stays, and fails every reader. */
  #next?: Promise<void>;

  constructor(
    private readonly walk: Walk,
    private readonly admitNoMore: () => void,
  ) {}

  async *read(signal: AbortSignal): AsyncGenerator<Frame> {
    this.#readers++;
    try {
      for (let seen: Frame | undefined; seen?.progress !== 1;) {
        signal.throwIfAborted();
        if (this.#latest?.frame === seen) await unlessAborted((this.#next ??= this.#advance()), signal);
        const { frame, text } = this.#latest!;
        seen = frame;
        yield text === undefined ? frame : { ...frame, results: parseJson(text) as Json[][] };
      }
    } finally {
      if (--this.#readers === 0) await this.#end(signal.reason);
    }
  }

  async #advance(): Promise<void> {
    const next = await this.walk.frames.next().catch((error: unknown) => {
      this.#stop(error);
      throw error;
    });
    const frame = next.value as Frame;
    if (frame.progress === 1) this.admitNoMore();
    const isForOne = frame.progress === 1 && this.#readers === 1;
    this.#latest = { frame, text: isForOne ? undefined : stringifyJson(frame.results) };
    this.#next = undefined;
  }

  #stop(reason: unknown): void {
    this.admitNoMore();
    this.walk.work.abort(reason);
  }

  async #end(reason: unknown): Promise<void> {
    if (this.#latest?.frame.progress !== 1) this.#stop(reason);
    await this.#next?.catch(() => undefined);
    await this.walk.frames.return(undefined);
    this.walk.onEnd();
  }
}

/** Lets identical sliced requests share one walk through time. */
export class SharedWalks {
  readonly #underWay = new Map<string, SharedWalk>();

  /** The frames of the walk with this key. `begin` is called only if none is under way. */
  async *frames(key: string, signal: AbortSignal, begin: () => Walk): AsyncGenerator<Frame> {
    const walk: SharedWalk =
      this.#underWay.get(key) ??
      new SharedWalk(begin(), () => {
        if (this.#underWay.get(key) === walk) this.#underWay.delete(key);
      });
    this.#underWay.set(key, walk);
    yield* walk.read(signal);
  }
}
