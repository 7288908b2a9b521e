import type { Server as HttpServer } from 'node:http';
import type { Express } from 'express';
import type { Logger } from 'pino';
import type { Dewberry } from '../core/dewberry.js';
import type { DashboardConfig } from '../dsl/dashboard.js';
import { Access } from './access.js';
import type { AccessOptions } from './access.js';
import { adminRoutes } from './admin-routes.js';
import { Metrics } from './metrics.js';
import { Monitor } from './monitor.js';
import { openApiOf } from './openapi.js';
import { pages } from './pages.js';
import { queryService } from './query-service.js';
import { readRoutes } from './read-routes.js';
import { routerOf } from './router.js';
import type { Route } from './router.js';
import { respondersFor } from './session.js';
import { Sockets } from './sockets.js';

export interface MountOptions extends AccessOptions {
  /** The prefix of every route, socket and page, such as `/dewberry`. */
  readonly path?: string;
  readonly dashboards?: readonly DashboardConfig[];
  readonly log?: Logger;
  /**
   * Sockets are pinged this often, and one that stays silent until the next ping is ended. A quiet live HTTP response
   * repeats its last frame as often.
   */
  readonly heartbeatMillis?: number;
  /** @internal */
  readonly moreRoutes?: readonly Route[];
}

export interface Mounted {
  /** Refuses new requests, and resolves when those under way are answered, or after `millis`. */
  drain(millis: number): Promise<void>;
  /** Ends Dewberry's sockets, which would keep the server from closing. */
  close(): void;
}

/** Adds the routes and pages to `app`, and the sockets to `server`. Call it before any body parser is added. */
export function mount(
  dewberry: Dewberry,
  app: Express,
  server: HttpServer,
  options: MountOptions = {},
): Mounted {
  const { path = '/', dashboards = [], log, heartbeatMillis = 30_000, moreRoutes = [] } = options;
  const access = new Access(options);
  const monitor = new Monitor(new Metrics(dewberry), log);
  const surroundings = { access, monitor, limits: dewberry.limits };

  let description: object | undefined;
  const routes: Route[] = [
    ...readRoutes(dewberry, dashboards, heartbeatMillis),
    ...queryService(dewberry),
    ...adminRoutes(dewberry, monitor.metrics),
    ...moreRoutes,
    {
      method: 'get',
      path: '/openapi.json',
      role: 'anyone',
      summary: 'Gives this document.',
      handle: () => (description ??= openApiOf(routes)),
    },
  ];
  app.use(path, routerOf(routes, surroundings), pages(access.origins));

  const sockets = new Sockets(
    server,
    respondersFor(dewberry, path.replace(/\/$/, '')),
    surroundings,
    heartbeatMillis,
  );
  return { drain: (millis) => monitor.drain(millis), close: () => sockets.close() };
}
