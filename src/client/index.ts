import { DewberryError, messageOf } from '../base/errors.js';
import type { ErrorBody } from '../base/errors.js';
import { isObject, parseJson, stringifyJson } from '../base/json.js';
import type { Json, JsonObject } from '../base/json.js';
import type { DatasetInfo } from '../core/dewberry.js';
import type { Request } from '../dsl/request.js';
import type { Explanation } from '../planner/explain.js';
import type { Frame as AnyFrame } from '../planner/frame.js';
import { Call } from './call.js';
import { Link } from './link.js';
import type { LinkOptions, Status } from './link.js';
import { PIECES_PARAMETER } from './pieces.js';

export { DewberryError, parseJson, stringifyJson };
export type { ErrorCode } from '../base/errors.js';
export type { FilterItem, FilterSpec as Filter } from '../dsl/relations.js';
export type { QuerySpec as Query } from '../dsl/request.js';
export type { DatasetInfo, Explanation, Json, Request, Status };

/** A whole number beyond 2^53 is a bigint. */
export type Row = JsonObject;
export type Frame<R = Row> = Omit<AnyFrame, 'results'> & { readonly results: R[][] };

export interface ClientOptions extends LinkOptions {
  readonly onStatus?: (status: Status) => void;
}

export interface CallOptions {
  readonly signal?: AbortSignal;
  /** A request ends the running one of its category, which fails with the code `superseded`. */
  readonly category?: string;
}

function errorOf({ code, error, path }: ErrorBody): DewberryError {
  return new DewberryError(code, error, path);
}

/** Many requests over one socket, which is opened by the first and kept until `close`. */
export class Client {
  readonly #base: URL;
  readonly #calls = new Map<string, Call>();
  #link?: Link;
  #ids = 0;

  /** `url` is where Dewberry is served, such as http://127.0.0.1:9000. */
  constructor(
    url: string | URL,
    private readonly options: ClientOptions = {},
  ) {
    this.#base = new URL(String(url).replace(/\/?$/, '/'));
  }

  /** The whole answer: an array of rows for each query. */
  async query<R = Row>(request: Request, options?: CallOptions): Promise<R[][]> {
    let results: R[][] = [];
    for await (const frame of this.stream<R>({ ...request, option: undefined }, options))
      ({ results } = frame);
    return results;
  }

  /**
   * The frames that the request's options ask for. Leaving the loop cancels it. If the socket drops, a live request
   * resumes on the next one, and any other fails with the code `disconnected`.
   */
  async *stream<R = Row>(request: Request, { signal, category }: CallOptions = {}): AsyncGenerator<Frame<R>> {
    signal?.throwIfAborted();
    const id = ++this.#ids;
    const call = new Call(id, category === undefined ? `#${id}` : `:${category}`, request);
    const link = (this.#link ??= this.#open());
    if (link.status === 'closed') throw new DewberryError('disconnected', 'The client is closed.');
    this.#end(
      this.#calls.get(call.category),
      new DewberryError('superseded', `A newer request took the place of this one.`),
    );
    this.#calls.set(call.category, call);
    const abort = (): void => this.#end(call, signal?.reason);
    signal?.addEventListener('abort', abort);
    try {
      if (link.status === 'open') link.send(call.message);
      else link.connect();
      for (let frame; (frame = await call.next());) yield frame as Frame<R>;
    } finally {
      signal?.removeEventListener('abort', abort);
      abort();
    }
  }

  /**
   * Says that requests like this one are likely next, differing in their filter on `field`. It gets no answer, and is
   * dropped unless the socket is open: by the time that one opens, the hint may be outdated.
   */
  prefetch(request: Request, field: string): void {
    this.#link?.send({ prefetch: request, field });
  }

  datasets(): Promise<DatasetInfo[]> {
    return this.fetch('datasets');
  }

  explain(request: Request): Promise<Explanation[]> {
    return this.post('berry/explain', request);
  }

  async sqlpp(statement: string): Promise<Json[]> {
    return (await this.post<{ results: Json[] }>('query/service', { statement })).results;
  }

  post<T>(route: string, body: object): Promise<T> {
    return this.fetch(route, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: stringifyJson(body),
    });
  }

  /** Any route, with its errors thrown and its integers intact. */
  async fetch<T>(route: string, init?: RequestInit): Promise<T> {
    let text: string;
    let status: number;
    try {
      const headers = new Headers(init?.headers);
      if (this.options.token) headers.set('authorization', `Bearer ${this.options.token}`);
      const response = await fetch(new URL(route, this.#base), { ...init, headers });
      [text, status] = [await response.text(), response.status];
    } catch (error) {
      init?.signal?.throwIfAborted();
      throw new DewberryError('disconnected', `Cannot reach ${this.#base.href}: ${messageOf(error)}`);
    }
    if (status < 400) return parseJson(text) as T;
    throw text.startsWith('{')
      ? errorOf(parseJson(text) as ErrorBody)
      : new DewberryError('unavailable', `The server answered ${status}.`);
  }

  close(): void {
    this.#link?.close();
  }

  #open(): Link {
    const url = new URL(`ws?${PIECES_PARAMETER}`, this.#base).href.replace(/^http/, 'ws');
    return new Link(url, this.options, {
      message: (frame) => this.#receive(frame),
      status: (status) => this.#follow(status),
    });
  }

  #receive({ id, category, value, ...details }: JsonObject): void {
    const call = this.#calls.get(category as string);
    if (!call || call.id !== id) return;
    const isDone = isObject(value);
    if ('error' in details) call.fail(errorOf(details as ErrorBody));
    else if (!isDone) call.push({ results: value as Json[][], ...details });
    if (!isDone && call.isStreamed && !('error' in details)) return;
    this.#calls.delete(call.category);
    call.finish();
  }

  #follow(status: Status): void {
    const isRefused = this.#link?.cause?.endsWith(': 401');
    const error = (): DewberryError =>
      isRefused
        ? new DewberryError('unauthorized', 'The server needs a token, or another one.')
        : new DewberryError(
            'disconnected',
            `The connection to ${this.#base.href} is ${status === 'closed' ? 'closed' : 'lost'}.`,
          );
    for (const call of [...this.#calls.values()]) {
      if (status === 'open') this.#link!.send(call.message);
      else if (status === 'closed' || isRefused || !call.isLive || call.secondsLeft() <= 0)
        this.#end(call, error());
    }
    this.options.onStatus?.(status);
  }

  #end(call: Call | undefined, reason: unknown): void {
    if (!call || this.#calls.get(call.category) !== call) return;
    this.#calls.delete(call.category);
    this.#link!.send({ cancel: { category: call.category } });
    call.fail(reason);
  }
}
