import { setMaxListeners } from 'node:events';
import { exceeded } from '../base/limits.js';

/** The work of one request. It stops when its caller's signal aborts, or when its time is up. */
export class Work extends AbortController {
  readonly #timer: NodeJS.Timeout;
  readonly #stop = (): void => this.abort(this.outer?.reason);

  constructor(
    millis: number,
    private readonly outer?: AbortSignal,
  ) {
    super();
    outer?.throwIfAborted();
    outer?.addEventListener('abort', this.#stop);
    setMaxListeners(0, this.signal);
    this.#timer = setTimeout(() => this.abort(exceeded('queryMillis', millis)), millis).unref();
  }

  stopClock(): void {
    clearTimeout(this.#timer);
  }

  end(): void {
    this.stopClock();
    this.outer?.removeEventListener('abort', this.#stop);
  }
}
