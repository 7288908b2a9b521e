import { DewberryError } from '../base/errors.js';
import { isObject, parseJson, stringifyJson } from '../base/json.js';
import type { JsonObject } from '../base/json.js';
import { LAST_PIECE, MORE_PIECES } from './pieces.js';

export type Status = 'connecting' | 'open' | 'disconnected' | 'closed';

/** The part of a browser's WebSocket that the client uses. */
export interface Socket {
  onopen: (() => void) | null;
  onclose: (() => void) | null;
  onerror: ((event: { message?: string }) => void) | null;
  onmessage: ((event: { data: unknown }) => void) | null;
  send(text: string): void;
  close(): void;
}

export type SocketClass = new (url: string, protocols?: string[]) => unknown;

export interface LinkOptions {
  /** The server's query token or admin token. */
  readonly token?: string;
  readonly WebSocket?: SocketClass;
  /** After this much silence the server is pinged, and after as much again the socket counts as dropped. */
  readonly patienceMillis?: number;
}

interface Listener {
  message(frame: JsonObject): void;
  status(status: Status): void;
}

const RETRY_MILLIS = { first: 200, longest: 5000 };

/** One socket, opened again with backoff whenever it drops. */
export class Link {
  status: Status = 'connecting';
  /** Why the last socket failed, where that is told: a browser does not say. */
  cause?: string;
  #socket?: Socket;
  #timer?: ReturnType<typeof setTimeout>;
  #failures = 0;

  constructor(
    private readonly url: string,
    private readonly options: LinkOptions,
    private readonly listener: Listener,
  ) {
    this.connect();
  }

  /** Tries now, rather than after the backoff. */
  connect(): void {
    if (this.#socket || this.status === 'closed') return;
    const Class = this.options.WebSocket ?? (globalThis as { WebSocket?: SocketClass }).WebSocket;
    if (!Class)
      throw new DewberryError('unavailable', 'There is no WebSocket here. Give the client one as an option.');
    // A browser cannot add a header to a socket, and a token in the URL would reach the logs of proxies.
    const hex = [...new TextEncoder().encode(this.options.token)]
      .map((byte) => byte.toString(16).padStart(2, '0'))
      .join('');
    const socket = (this.#socket = new Class(
      this.url,
      hex ? ['dewberry', `token.${hex}`] : undefined,
    ) as Socket);
    this.cause = undefined;
    socket.onopen = () => {
      this.#failures = 0;
      this.#watch();
      this.#become('open');
    };
    const pieces: string[] = [];
    socket.onmessage = ({ data }) => {
      this.#watch();
      const text = String(data);
      const [isPiece, isLast] = [text.startsWith(MORE_PIECES), text.startsWith(LAST_PIECE)];
      if ((isPiece || isLast) && text.length > 1) pieces.push(text.slice(1));
      if (isPiece) return;
      const frame = parseJson(isLast ? pieces.splice(0).join('') : text);
      if (isObject(frame)) this.listener.message(frame);
    };
    socket.onclose = () => this.#drop();
    socket.onerror = ({ message }) => {
      this.cause = message;
      this.#drop();
    };
    this.#after(this.#patience, () => this.#drop());
  }

  send(message: object): void {
    if (this.status === 'open') this.#socket!.send(stringifyJson(message));
  }

  close(): void {
    this.#release();
    this.#become('closed');
  }

  get #patience(): number {
    return this.options.patienceMillis ?? 10_000;
  }

  /** A network that fails closes no socket, so silence is questioned. */
  #watch(): void {
    this.#after(this.#patience, () => {
      this.send({ ping: true });
      this.#after(this.#patience, () => this.#drop());
    });
  }

  #drop(): void {
    this.#release();
    const longest = Math.min(RETRY_MILLIS.longest, RETRY_MILLIS.first * 2 ** this.#failures++);
    this.#after(longest * (0.5 + Math.random() / 2), () => this.connect());
    this.#become('disconnected');
  }

  #release(): void {
    clearTimeout(this.#timer);
    if (!this.#socket) return;
    Object.assign(this.#socket, {
      onopen: null,
      onclose: null,
      onmessage: null,
      onerror: () => undefined,
    }).close();
    this.#socket = undefined;
  }

  #after(millis: number, act: () => void): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(act, millis);
  }

  #become(status: Status): void {
    this.listener.status((this.status = status));
  }
}
