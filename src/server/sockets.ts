import type { IncomingMessage, Server as HttpServer } from 'node:http';
import type { Duplex } from 'node:stream';
import { WebSocketServer } from 'ws';
import type { WebSocket } from 'ws';
import { PIECES_PARAMETER } from '../client/pieces.js';
import { Shares } from '../core/shares.js';
import { callerOf } from './access.js';
import { requestIdOf } from './monitor.js';
import { Outbox } from './outbox.js';
import type { Surroundings } from './router.js';
import { Session } from './session.js';
import type { Responder } from './session.js';
import { onWebSocket, refuse } from './upgrades.js';

const GOING_AWAY = 1001;

/** Accepts WebSockets on some paths of a server, and ends those whose other side has gone. */
export class Sockets {
  readonly #server: WebSocketServer;
  readonly #open: Shares;
  readonly #silent = new WeakSet<WebSocket>();
  readonly #heartbeat: NodeJS.Timeout;
  readonly #stops: (() => void)[];

  constructor(
    http: HttpServer,
    responders: ReadonlyMap<string, Responder>,
    private readonly surroundings: Surroundings,
    heartbeatMillis: number,
  ) {
    const { limits } = surroundings;
    this.#open = new Shares(limits.sockets);
    this.#server = new WebSocketServer({
      noServer: true,
      maxPayload: limits.requestBytes,
      // The one that carries a token is not echoed, unless it is the only one.
      handleProtocols: (offered) =>
        [...offered].find((name) => !name.startsWith('token.')) ?? [...offered][0]!,
    });
    this.#heartbeat = setInterval(() => this.#beat(), heartbeatMillis).unref();
    this.#stops = [...responders].map(([path, responder]) =>
      onWebSocket(http, path, (...upgrade) => this.#accept(path, responder, ...upgrade)),
    );
  }

  close(): void {
    for (const stop of this.#stops) stop();
    clearInterval(this.#heartbeat);
    for (const socket of this.#server.clients) {
      socket.close(GOING_AWAY, 'Dewberry is shutting down.');
      setTimeout(() => socket.terminate(), 500).unref();
    }
  }

  #accept(path: string, responder: Responder, request: IncomingMessage, socket: Duplex, head: Buffer): void {
    const { access, monitor, limits } = this.surroundings;
    const [id, caller] = [requestIdOf(request), callerOf(request)];
    const opening = monitor.begin(`GET ${path}`, 'reader', request, id);
    try {
      access.check(request, 'reader');
      monitor.requireOpen();
      socket.once('close', this.#open.claim(caller, 'sockets'));
      this.#server.handleUpgrade(request, socket, head, (webSocket) => {
        monitor.metrics.sockets.inc();
        webSocket.once('close', () => monitor.metrics.sockets.dec());
        const heard = (): void => void this.#silent.delete(webSocket);
        const takesPieces = new URLSearchParams(request.url!.slice(path.length)).has(PIECES_PARAMETER);
        const outbox = new Outbox(webSocket, takesPieces, heard);
        // Any byte counts, as a pong may be waiting behind a long request.
        socket.on('data', ({ length }: Buffer) => (heard(), outbox.noteReceived(length)));
        let requests = 0;
        const begin = (): ReturnType<typeof monitor.begin> =>
          monitor.begin(`WS ${path}`, 'reader', request, `${id}.${++requests}`);
        const requireOpen = (): void => monitor.requireOpen();
        new Session(webSocket, outbox.send, responder, { caller, limits, begin, requireOpen });
      });
    } catch (error) {
      refuse(socket, opening.fail(error));
    }
    opening.end();
  }

  #beat(): void {
    for (const socket of this.#server.clients) {
      if (this.#silent.has(socket)) socket.terminate();
      else socket.ping();
      this.#silent.add(socket);
    }
  }
}
