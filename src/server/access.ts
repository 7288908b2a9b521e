import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { DewberryError } from '../base/errors.js';
import { show } from '../base/json.js';
import type { Caller } from '../core/shares.js';
import { badRequest } from '../dsl/check.js';

export interface AccessOptions {
  /** Guards every route that writes or administers, and SQL++. It is good for reading too. */
  readonly adminToken?: string;
  /** Guards reading. */
  readonly queryToken?: string;
  /** The other sites whose pages may call the server, such as `https://example.com`. `*` is any, and `null` a page opened from disk. */
  readonly allowOrigins?: readonly string[];
}

export type Role = 'anyone' | 'reader' | 'admin';

/** A browser cannot add a header to a socket, so the token may travel as a subprotocol, in hexadecimal. */
const TOKEN_PROTOCOL = /(?:^|,)\s*token\.([\da-f]+)/;

/** The origin of a page opened from disk. Any site can give a sandboxed frame this origin too. */
const FROM_DISK = 'null';

const digestOf = (token: string): Buffer => createHash('sha256').update(token).digest();
const urlOf = (text: string): URL | undefined => (URL.canParse(text) ? new URL(text) : undefined);

export function isLoopback(address = ''): boolean {
  return /^(::ffff:)?127\.\d+\.\d+\.\d+$|^::1$/.test(address);
}

/** Behind a proxy on this machine, the address is the one that the proxy saw. */
export function callerOf({ socket, headers }: IncomingMessage): Caller {
  const forwarded = String(headers['x-forwarded-for'] ?? '')
    .split(',')
    .at(-1)!
    .trim();
  return {
    address: isLoopback(socket.remoteAddress) ? forwarded || undefined : socket.remoteAddress,
    connection: socket,
  };
}

function tokenOf({ headers, url = '' }: IncomingMessage): string | undefined {
  const [, bearer] = /^Bearer +(.+)$/i.exec(headers.authorization ?? '') ?? [];
  if (bearer ?? !headers.upgrade) return bearer;
  const [, hex] = TOKEN_PROTOCOL.exec(headers['sec-websocket-protocol'] ?? '') ?? [];
  return hex
    ? Buffer.from(hex, 'hex').toString()
    : (new URLSearchParams(url.replace(/^[^?]*/, '')).get('token') ?? undefined);
}

function originOf(text: string): string {
  const url = urlOf(text);
  if (text === '*' || text === FROM_DISK) return text;
  if (!url || !/^https?:$/.test(url.protocol) || url.href !== `${url.origin}/`)
    throw badRequest(`${show(text)} is not an origin, such as https://example.com or http://localhost:5173.`);
  return url.origin;
}

/** Decides who may use a route: by token, and for a browser by the site that its page is from. */
export class Access {
  readonly origins: readonly string[];
  readonly #allowsFromDisk: boolean;
  readonly #admin?: Buffer;
  readonly #query?: Buffer;

  constructor({ adminToken, queryToken, allowOrigins = [] }: AccessOptions) {
    if ([adminToken, queryToken].some((token) => token !== undefined && !/^[!-~]+$/.test(token)))
      throw badRequest('A token is one or more ASCII characters, with no spaces.');
    if (queryToken !== undefined && (adminToken ?? queryToken) === queryToken)
      throw badRequest(
        '--query-token needs an --admin-token that differs from it, or any reader could write.',
      );
    [this.#admin, this.#query] = [adminToken, queryToken].map((token) =>
      token ? digestOf(token) : undefined,
    );
    this.origins = allowOrigins.map(originOf).filter((origin) => origin !== FROM_DISK);
    this.#allowsFromDisk = allowOrigins.includes(FROM_DISK);
  }

  /** The request's origin, if it is another site's that is allowed. */
  allowedOrigin({ headers: { origin } }: IncomingMessage): string | undefined {
    return origin !== undefined && (this.origins.includes(origin) || this.#blanketFor(origin))
      ? origin
      : undefined;
  }

  /** The allowed origin that lets a page in without telling whose it is. */
  #blanketFor(origin?: string): string | undefined {
    if (this.origins.includes('*')) return '*';
    // Some browsers send `file://` when they open a socket.
    return this.#allowsFromDisk && (origin === FROM_DISK || origin === 'file://') ? FROM_DISK : undefined;
  }

  check(request: IncomingMessage, role: Role): void {
    if (role === 'anyone') return;
    const token = tokenOf(request);
    const given = token === undefined ? undefined : digestOf(token);
    const [isAdmin, isReader] = [this.#admin, this.#query].map(
      (known) => !!known && !!given && timingSafeEqual(known, given),
    );
    this.#checkOrigin(request, role);
    const [isGuarded, hasRight] =
      role === 'admin' ? [this.#admin, isAdmin] : [this.#query, isAdmin || isReader];
    if (isGuarded && !hasRight) {
      const wanted = role === 'admin' ? 'the admin token' : 'the query token or the admin token';
      throw new DewberryError(
        'unauthorized',
        given ? `This needs ${wanted}, and got another.` : `This needs ${wanted}.`,
      );
    }
    if (!isAdmin && !isReader) this.#checkHost(request);
  }

  #checkOrigin({ headers }: IncomingMessage, role: Role): void {
    const { origin, host = '' } = headers;
    // A link, an image or a script of another site comes with no origin.
    if (origin === undefined && !/^(cross|same)-site$/.test(String(headers['sec-fetch-site']))) return;
    const page = urlOf(origin ?? '');
    if (
      page &&
      (page.host === urlOf(`${page.protocol}//${host}`)?.host || this.origins.includes(page.origin))
    )
      return;
    const blanket = this.#blanketFor(origin);
    if (!blanket)
      throw new DewberryError(
        'forbidden',
        `A page from ${origin ? show(origin) : 'another site'} may not call this server. See --allow-origin.`,
      );
    if (role === 'admin' && !this.#admin)
      throw new DewberryError(
        'forbidden',
        `With --allow-origin ${blanket}, other sites may only read, unless there is an --admin-token.`,
      );
  }

  /** A site can point its own name at loopback, and its page then has the same origin as the server. */
  #checkHost({ headers: { host }, socket }: IncomingMessage): void {
    if (host === undefined || !isLoopback(socket.localAddress)) return;
    const name = urlOf(`http://${host}`)?.hostname ?? '';
    const isLocal = /(^|\.)localhost$/.test(name) || isIP(name.replace(/^\[|\]$/g, '')) > 0;
    if (isLocal || this.origins.some((origin) => urlOf(origin)?.hostname === name)) return;
    throw new DewberryError(
      'forbidden',
      `This server does not know itself as ${show(host)}. Behind a proxy, name the public origin with --allow-origin.`,
    );
  }
}
