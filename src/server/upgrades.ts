import { STATUS_CODES } from 'node:http';
import type { IncomingMessage, Server as HttpServer } from 'node:http';
import type { Duplex } from 'node:stream';
import { Server as TlsServer } from 'node:tls';
import { DewberryError } from '../base/errors.js';
import { stringifyJson } from '../base/json.js';

type Accept = (request: IncomingMessage, socket: Duplex, head: Buffer) => void;

/** One listener serves every Dewberry that is mounted on a server, so it knows when a request is nobody's. */
const listeners = new WeakMap<HttpServer, { readonly paths: Map<string, Accept>; readonly listen: Accept }>();

export function refuse(socket: Duplex, error: DewberryError): void {
  const body = stringifyJson(error);
  const head = [
    `HTTP/1.1 ${error.status} ${STATUS_CODES[error.status]}`,
    'Connection: close',
    'Content-Type: application/json',
    `Content-Length: ${Buffer.byteLength(body)}`,
  ];
  socket.on('error', () => undefined).end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
}

/**
 * Passes over an offer such as `Upgrade: h2c`. Node has already taken the connection from its HTTP parser, so the
 * request is put back without that header, and the connection is handed to the server again.
 */
function decline(http: HttpServer, request: IncomingMessage, socket: Duplex, head: Buffer): void {
  const { method, url, httpVersion, rawHeaders } = request;
  const headers = rawHeaders.flatMap((name, i) =>
    i % 2 === 0 && name.toLowerCase() !== 'upgrade' ? `${name}: ${rawHeaders[i + 1]}\r\n` : [],
  );
  const text = `${method} ${url} HTTP/${httpVersion}\r\n${headers.join('')}\r\n`;
  socket.unshift(Buffer.concat([Buffer.from(text, 'latin1'), head]));
  http.emit(http instanceof TlsServer ? 'secureConnection' : 'connection', socket);
}

function listenerFor(http: HttpServer, paths: ReadonlyMap<string, Accept>): Accept {
  return (request, socket, head) => {
    const isWebSocket = request.headers.upgrade?.toLowerCase() === 'websocket';
    const accept = isWebSocket && paths.get(request.url?.split('?')[0] ?? '');
    if (accept) return accept(request, socket, head);
    // Anything else may be the app's own.
    if (http.listenerCount('upgrade') > 1) return;
    if (isWebSocket) refuse(socket, new DewberryError('not_found', 'There is no such socket.'));
    else decline(http, request, socket, head);
  };
}

/** Takes the requests for a WebSocket on `path`, until the function that it gives is called. */
export function onWebSocket(http: HttpServer, path: string, accept: Accept): () => void {
  if (!listeners.has(http)) {
    const paths = new Map<string, Accept>();
    listeners.set(http, { paths, listen: listenerFor(http, paths) });
  }
  const { paths, listen } = listeners.get(http)!;
  if (paths.size === 0) http.on('upgrade', listen);
  paths.set(path, accept);
  return () => {
    if (paths.get(path) === accept) paths.delete(path);
    if (paths.size === 0) http.off('upgrade', listen);
  };
}
