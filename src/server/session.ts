import type { WebSocket } from 'ws';
import { isObject, stringifyJson } from '../base/json.js';
import type { Json, JsonObject } from '../base/json.js';
import { exceeded } from '../base/limits.js';
import type { Limits } from '../base/limits.js';
import { Semaphore } from '../base/semaphore.js';
import type { Dewberry } from '../core/dewberry.js';
import type { Caller } from '../core/shares.js';
import { check } from '../dsl/check.js';
import { cancelSchema, prefetchSchema } from '../dsl/request.js';
import type { Request } from '../dsl/request.js';
import { Exchange } from './exchange.js';
import type { Asking, Send } from './exchange.js';
import type { Visit } from './monitor.js';
import { parseWithin } from './request-json.js';

// A client that asks and does not read holds only this many answers in memory.
const MOST_UNSENT_ANSWERS = 16;

interface Running {
  readonly category: Json | undefined;
  readonly isStreamed: boolean;
  readonly controller: AbortController;
}

export interface Responder {
  readonly respond: (exchange: Exchange, send: Send, asking: Asking) => Promise<void>;
  readonly prefetch?: Dewberry['prefetch'];
}

interface Context {
  readonly caller: Caller;
  readonly limits: Limits;
  readonly begin: () => Visit;
  readonly requireOpen: () => void;
}

function categoryOf(wrap: Partial<JsonObject> | undefined): Json | undefined {
  return wrap?.category ?? wrap?.key;
}

/** What a socket does with a request, by its path. */
export function respondersFor(dewberry: Dewberry, prefix: string): ReadonlyMap<string, Responder> {
  const answer: Responder['respond'] = async (exchange, send, asking) => {
    await exchange.answer(dewberry, send, asking);
    if (exchange.isStreamed) await send(exchange.encode({ key: 'done' }));
  };
  const checkViews: Responder['respond'] = async (exchange, send) => {
    await send(exchange.encode(await dewberry.isSolvableByView(exchange.request as Request)));
  };
  return new Map<string, Responder>([
    [`${prefix}/ws`, { respond: answer, prefetch: dewberry.prefetch.bind(dewberry) }],
    [`${prefix}/checkQuerySolvableByView`, { respond: checkViews }],
  ]);
}

/** The requests of one WebSocket. */
export class Session {
  readonly #running = new Set<Running>();
  readonly #unsent = new Semaphore(MOST_UNSENT_ANSWERS);
  /** Bare answers carry no name, so they are sent in the order of their requests. */
  #lastBare: Promise<unknown> = Promise.resolve();
  #waitingBytes = 0;
  #hint?: AbortController;

  constructor(
    socket: WebSocket,
    private readonly send: Send,
    private readonly responder: Responder,
    private readonly context: Context,
  ) {
    socket.on('message', (data: Buffer) => this.#receive(data.toString()));
    socket.on('close', () => {
      this.#hint?.abort();
      this.#end(() => true);
    });
    // ws closes the socket after an error, with a code that says why.
    socket.on('error', () => undefined);
  }

  #receive(text: string): void {
    try {
      const message = parseWithin(text, this.context.limits);
      // Browsers cannot send WebSocket pings.
      if (isObject(message) && 'ping' in message)
        return void this.send(stringifyJson({ pong: message.ping }));
      if (isObject(message) && 'prefetch' in message) return this.#prefetch(message);
      if (!isObject(message) || !('cancel' in message))
        return this.#start(new Exchange(message), text.length);
      const category = categoryOf(check(cancelSchema, message).cancel);
      this.#end((running) => running.category === category);
    } catch (cause) {
      const visit = this.context.begin();
      const error = new Exchange(null).encodeError(visit.fail(cause));
      this.#lastBare = this.#lastBare.then(() => this.send(error));
      visit.end();
    }
  }

  /** A hint gets no answer, not even an error, which a client would take for that of its next request. */
  #prefetch(message: JsonObject): void {
    this.#hint?.abort();
    const { signal } = (this.#hint = new AbortController());
    const { caller, requireOpen } = this.context;
    const run = async (): Promise<void> => {
      requireOpen();
      const { prefetch: request, field } = check(prefetchSchema, message);
      await this.responder.prefetch?.(request as Request, field, { signal, caller });
    };
    run().catch(() => undefined);
  }

  #start(exchange: Exchange, bytes: number): void {
    const { isStreamed, wrap } = exchange;
    const running = { category: categoryOf(wrap), isStreamed, controller: new AbortController() };
    if (isStreamed) this.#end((other) => other.isStreamed && other.category === running.category);
    this.#running.add(running);
    const isBare = !wrap && !isStreamed;
    const turn = isBare ? this.#lastBare : undefined;
    const finished = this.#run(exchange, bytes, running.controller.signal, turn).finally(() =>
      this.#running.delete(running),
    );
    if (isBare) this.#lastBare = finished.then(() => turn);
  }

  async #run(exchange: Exchange, bytes: number, signal: AbortSignal, turn?: Promise<unknown>): Promise<void> {
    const { caller, limits, begin, requireOpen } = this.context;
    const visit = begin();
    const send: Send = async (text) => {
      await turn;
      if (!signal.aborted) await this.send(text);
    };
    const respond = (): Promise<void> => this.responder.respond(exchange, send, { signal, caller, visit });

    this.#waitingBytes += bytes;
    try {
      requireOpen();
      if (
        this.#running.size > limits.queuedRequests + limits.runningQueries ||
        this.#waitingBytes > 4 * limits.requestBytes
      )
        throw exceeded('queuedRequests', limits.queuedRequests, 'This socket has too much unanswered.');
      await (exchange.isStreamed ? respond() : this.#unsent.run(respond, signal));
    } catch (error) {
      if (!signal.aborted) await send(exchange.encodeError(visit.fail(error)));
    } finally {
      this.#waitingBytes -= bytes;
      visit.end(signal.aborted);
    }
  }

  #end(matches: (running: Running) => boolean): void {
    for (const running of this.#running) if (matches(running)) running.controller.abort();
  }
}
