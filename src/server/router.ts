import { Router } from 'express';
import type { ErrorRequestHandler, Request, RequestHandler, Response } from 'express';
import type { z } from 'zod';
import { DewberryError } from '../base/errors.js';
import type { Limits } from '../base/limits.js';
import type { Access, Role } from './access.js';
import { Call, fromExpress, sendError, sendJson, statusAfterWrite } from './http.js';
import type { Monitor } from './monitor.js';

/** One definition gives a route its handler, its guard and its entry in the OpenAPI document. */
export interface Route {
  readonly method: 'get' | 'post' | 'delete';
  readonly path: string;
  readonly role: Role;
  readonly summary: string;
  /** The schemas that the handler checks against. A body that is not JSON is given by its content types. */
  readonly body?: z.ZodType | readonly string[];
  readonly query?: z.ZodObject;
  /** What it gives is sent as JSON. A handler that gives nothing has answered by itself. */
  handle(call: Call): unknown;
}

export interface Surroundings {
  readonly access: Access;
  readonly monitor: Monitor;
  readonly limits: Limits;
}

export function routerOf(routes: readonly Route[], { access, monitor, limits }: Surroundings): Router {
  const allowReading = (request: Request, response: Response): boolean => {
    const origin = access.allowedOrigin(request);
    response.vary('origin').set({ 'x-content-type-options': 'nosniff', 'cache-control': 'no-store' });
    if (origin)
      response.set({
        'access-control-allow-origin': origin,
        'access-control-expose-headers': 'x-request-id',
      });
    return origin !== undefined;
  };

  const preflight: RequestHandler = (request, response) => {
    if (!allowReading(request, response))
      return sendError(
        response,
        new DewberryError('forbidden', 'This origin may not call this server. See --allow-origin.'),
      );
    response
      .status(204)
      .set({
        'access-control-allow-methods': 'GET, POST, DELETE',
        'access-control-allow-headers': request.headers['access-control-request-headers'] ?? '',
        'access-control-max-age': '7200',
      })
      .end();
  };

  const handlerOf =
    (route: Route): RequestHandler<Record<string, string>> =>
    async (request, response) => {
      const visit = monitor.begin(`${route.method.toUpperCase()} ${route.path}`, route.role, request);
      response.set('x-request-id', visit.id).on('close', () => visit.end(!response.writableFinished));
      allowReading(request, response);
      const call = new Call(request, response, visit, limits);
      try {
        access.check(request, route.role);
        monitor.requireOpen();
        const reply = await route.handle(call);
        if (reply !== undefined) sendJson(response, reply);
      } catch (cause) {
        if (call.signal.aborted) return;
        const [error, mayWrite] = [visit.fail(cause), route.role === 'admin' && route.method !== 'get'];
        sendError(response, error, mayWrite ? statusAfterWrite(error) : error.status);
      }
    };

  const router = Router();
  for (const route of routes)
    router[route.method](route.path, handlerOf(route)).options(route.path, preflight);
  return router.use(errorHandler);
}

/** For what fails outside a route, such as a path that cannot be decoded. */
export const errorHandler: ErrorRequestHandler = (cause, _request, response, next) =>
  response.headersSent ? next(cause) : sendError(response, DewberryError.from(fromExpress(cause)));
