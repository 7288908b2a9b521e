import { pipeline } from 'node:stream/promises';
import type { Dewberry } from '../core/dewberry.js';
import { check } from '../dsl/check.js';
import { withoutNulls } from '../dsl/nulls.js';
import { deregistrationSchema, refreshSchema, registrationSchema } from '../dsl/registration.js';
import type { RefreshRange } from '../dsl/registration.js';
import { deletionSchema, viewSchema } from '../dsl/request.js';
import type { Metrics } from './metrics.js';
import { recordsRoute } from './records-route.js';
import { parseWithin } from './request-json.js';
import type { Route } from './router.js';

const registration = registrationSchema.partial({ schema: true });

export function adminRoutes(dewberry: Dewberry, { registry }: Metrics): Route[] {
  const routes: Omit<Route, 'role'>[] = [
    {
      method: 'post',
      path: '/admin/register',
      summary: 'Registers a dataset. On a database server, a missing schema is inferred.',
      body: registration,
      async handle(call) {
        const { dataset, schema: given } = check(registration, withoutNulls(await call.json()));
        const schema = given ?? (await dewberry.inferSchema(dataset));
        await dewberry.register({ dataset, schema });
        return { registered: dataset, ...(!given && { schema }) };
      },
    },
    {
      method: 'post',
      path: '/admin/deregister',
      summary: "Forgets a dataset's schema and views. The records stay.",
      body: deregistrationSchema,
      async handle(call) {
        const { dataset } = check(deregistrationSchema, await call.json());
        await dewberry.deregister(dataset);
        return { deregistered: dataset };
      },
    },
    recordsRoute(dewberry),
    {
      method: 'post',
      path: '/admin/datasets/:name/delete',
      summary: 'Deletes the records that pass every filter.',
      body: deletionSchema,
      async handle(call) {
        const { filter } = check(deletionSchema, withoutNulls(await call.json()));
        return { deleted: await dewberry.delete(call.request.params.name!, filter) };
      },
    },
    {
      method: 'post',
      path: '/admin/datasets/:name/refresh',
      summary: "Takes in others' corrections to a database server's dataset.",
      body: refreshSchema,
      async handle(call) {
        const name = call.request.params.name!;
        await dewberry.refresh(name, parseWithin((await call.text()) || '{}', call.limits) as RefreshRange);
        return { refreshed: name };
      },
    },
    { method: 'get', path: '/admin/views', summary: 'Lists the views.', handle: () => dewberry.views() },
    {
      method: 'post',
      path: '/admin/views',
      summary: 'Declares a view.',
      body: viewSchema,
      async handle(call) {
        const declaration = check(viewSchema, withoutNulls(await call.json()));
        await dewberry.createView(declaration);
        return { declared: declaration.name };
      },
    },
    {
      method: 'delete',
      path: '/admin/views/:name',
      summary: 'Drops a view.',
      async handle({ request: { params } }) {
        await dewberry.dropView(params.name!);
        return { dropped: params.name };
      },
    },
    {
      method: 'get',
      path: '/admin/feeds',
      summary: 'Lists the feeds, with their counts.',
      handle: () => dewberry.feeds(),
    },
    {
      method: 'post',
      path: '/admin/backup',
      summary: 'Gives a backup of the data folder, as one file.',
      async handle({ response, signal }) {
        await pipeline(await dewberry.backup({ signal }), response.type('application/octet-stream'));
      },
    },
    {
      method: 'get',
      path: '/metrics',
      summary: 'Gives metrics for Prometheus.',
      handle: async ({ response }) =>
        void response.set('content-type', registry.contentType).end(await registry.metrics()),
    },
  ];
  return routes.map((route) => ({ ...route, role: 'admin' }));
}
