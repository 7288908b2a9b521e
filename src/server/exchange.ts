import { memoized } from '../base/collections.js';
import { DewberryError } from '../base/errors.js';
import { getPath, isObject, stringifyJson } from '../base/json.js';
import type { Json, JsonObject } from '../base/json.js';
import { unlessAborted } from '../base/single-flight.js';
import type { Dewberry } from '../core/dewberry.js';
import type { CallOptions } from '../core/requests.js';
import { Work } from '../core/work.js';
import type { Request } from '../dsl/request.js';
import type { Frame } from '../planner/frame.js';
import type { Visit } from './monitor.js';

/** Resolves once the text has left the process, or can no longer leave it. */
export type Send = (text: string) => Promise<void>;

export interface Asking extends CallOptions {
  readonly signal: AbortSignal;
  readonly visit?: Visit;
}

/** The subscribers of a live request share its results, and so their text. */
const textOf = memoized((results: Frame['results']) => `[${results.map(stringifyJson).join()}]`);

/** One request and the frames that answer it, the same over HTTP and on a socket. */
export class Exchange {
  /** Read before the request is checked, so that an error can be wrapped too. */
  readonly wrap?: JsonObject;
  readonly isStreamed: boolean;
  readonly isLive: boolean;

  constructor(readonly request: Json) {
    const wrap = getPath(request, ['transform', 'wrap']) ?? getPath(request, ['transform', 'warp']);
    this.wrap = isObject(wrap) ? wrap : undefined;
    this.isLive = Number(this.#option('continueSeconds')) > 0;
    this.isStreamed = this.isLive || Number(this.#option('sliceMillis')) > 0;
  }

  /** Sends the frames. While the reader is behind, only the newest waits for it, but no delta is ever dropped. */
  async answer(dewberry: Dewberry, send: Send, { signal, caller, visit }: Asking): Promise<void> {
    let waiting: Frame | undefined;
    let sending: Promise<void> | undefined;
    const drain = async (): Promise<void> => {
      for (let frame = waiting; frame && !signal.aborted; frame = waiting) {
        waiting = undefined;
        const { results, ...details } = frame;
        await send(this.#wrapped(textOf(results), details));
        visit?.sent(this.isLive && (details.progress ?? 1) === 1);
      }
      sending = undefined;
    };
    // A reader of deltas holds the request up, so its time limit runs on while it is waited for.
    const work =
      this.#option('returnDelta') === true ? new Work(dewberry.limits.queryMillis, signal) : undefined;
    try {
      for await (const frame of dewberry.stream(this.request as Request, { signal, caller })) {
        signal.throwIfAborted();
        if (work && sending) await unlessAborted(sending, work.signal);
        waiting = frame;
        if (!sending) (sending = drain()).catch(() => undefined);
      }
      if (work && sending) await unlessAborted(sending, work.signal);
    } finally {
      work?.end();
      if (!work?.signal.aborted) await sending;
    }
  }

  encode(value: unknown): string {
    return this.#wrapped(stringifyJson(value));
  }

  encodeError(error: unknown): string {
    return stringifyJson({ ...this.wrap, ...DewberryError.from(error).toJSON() });
  }

  #wrapped(value: string, details: object = {}): string {
    if (!this.wrap) return value;
    const members = [
      stringifyJson(this.wrap).slice(1, -1),
      `"value":${value}`,
      stringifyJson(details).slice(1, -1),
    ];
    return `{${members.filter(Boolean).join()}}`;
  }

  #option(name: string): Json | undefined {
    const value = getPath(this.request, ['option', name]);
    return typeof value === 'object' ? undefined : value;
  }
}
