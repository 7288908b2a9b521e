import { isUtf8 } from 'node:buffer';
import express from 'express';
import type { Request, Response } from 'express';
import { DewberryError } from '../base/errors.js';
import { stringifyJson } from '../base/json.js';
import type { Json } from '../base/json.js';
import { exceeded } from '../base/limits.js';
import type { Limits } from '../base/limits.js';
import type { Caller } from '../core/shares.js';
import { callerOf } from './access.js';
import type { Visit } from './monitor.js';
import { parseWithin } from './request-json.js';

const BODY_MILLIS = 5 * 60_000;

/** One HTTP request, as a route's handler sees it. */
export class Call {
  readonly caller: Caller;
  /** Aborts when the client goes away before it has the whole response. */
  readonly signal: AbortSignal;

  constructor(
    readonly request: Request<Record<string, string>>,
    readonly response: Response,
    readonly visit: Visit,
    readonly limits: Limits,
  ) {
    const controller = new AbortController();
    [this.caller, this.signal] = [callerOf(request), controller.signal];
    response.on('close', () => {
      if (!response.writableFinished)
        controller.abort(new DewberryError('cancelled', 'The client went away.'));
    });
  }

  /** A parser of the app that Dewberry is mounted in would have rounded large integers. */
  requireUnparsed(): void {
    const { body } = this.request as { body: unknown };
    if (body === undefined || Buffer.isBuffer(body)) return;
    throw new DewberryError(
      'internal_error',
      'Another parser has read the body. Mount Dewberry before express.json() and the like.',
    );
  }

  /** The body whatever its content type says, as `curl -d` needs. */
  async text(): Promise<string> {
    const { request, response, limits } = this;
    this.requireUnparsed();
    const read = express.raw({ type: () => true, limit: limits.requestBytes });
    const patience = setTimeout(() => request.destroy(), BODY_MILLIS);
    const error = await new Promise((resolve) => read(request, response, resolve));
    clearTimeout(patience);
    if (error)
      throw (error as { status?: number }).status === 413
        ? exceeded('requestBytes', limits.requestBytes)
        : fromExpress(error);
    const body = Buffer.isBuffer(request.body) ? request.body : Buffer.alloc(0);
    if (!isUtf8(body)) throw new DewberryError('bad_json', 'The body is not UTF-8, so it is not valid JSON.');
    return body.toString().replace(/^\ufeff/, '');
  }

  async json(): Promise<Json> {
    return parseWithin(await this.text(), this.limits);
  }
}

export function sendJson(response: Response, value: unknown): void {
  response.type('json').end(stringifyJson(value));
}

/** Browsers send a request again by themselves after a 408, so one that may have written must not get that. */
export const statusAfterWrite = ({ code, status }: DewberryError): number =>
  code === 'timeout' ? 504 : status;

export function sendError(response: Response, error: DewberryError, status = error.status): void {
  if (response.headersSent) return void response.destroy();
  if (error.code === 'unauthorized') response.set('www-authenticate', 'Bearer');
  // Otherwise the rest of a refused upload would be read, however long it is.
  if (error.code === 'too_large' && !response.req.complete) response.set('connection', 'close');
  sendJson(response.status(status), error.toJSON());
}

/** Express and its body reader mark the client's mistakes with a status. */
export function fromExpress(error: unknown): unknown {
  const { status = 500, message } = error as { status?: number; message: string };
  if (error instanceof DewberryError || status >= 500) return error;
  return new DewberryError('bad_request', `The request cannot be read: ${message}.`);
}
