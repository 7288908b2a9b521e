import { z } from 'zod';
import { ERROR_CODES } from '../base/errors.js';
import type { Route } from './router.js';

const errorSchema = z.object({ error: z.string(), code: z.enum(ERROR_CODES), path: z.string().optional() });

const SECURITY = {
  anyone: [],
  reader: [{}, { queryToken: [] }, { adminToken: [] }],
  admin: [{ adminToken: [] }],
};

/** A reference counts from the root of the document, so what a schema defines for itself moves to `components`. */
function embedded(schema: z.ZodType, components: object): z.core.JSONSchema.BaseSchema {
  const text = JSON.stringify(z.toJSONSchema(schema, { io: 'input' })).replaceAll(
    '"#/$defs/',
    '"#/components/schemas/',
  );
  const own = JSON.parse(text) as z.core.JSONSchema.BaseSchema;
  Object.assign(components, own.$defs);
  return { ...own, $schema: undefined, $defs: undefined };
}

function operationOf({ path, role, summary, body, query }: Route, schemas: object): object {
  const { properties = {}, required = [] } = query ? embedded(query, schemas) : {};
  const inPath = [...path.matchAll(/:(\w+)/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: { type: 'string' },
  }));
  const inQuery = Object.entries(properties).map(([name, schema]) => ({
    name,
    in: 'query',
    required: required.includes(name),
    schema,
  }));
  const content =
    body instanceof z.ZodType
      ? { 'application/json': { schema: embedded(body, schemas) } }
      : body && Object.fromEntries(body.map((type) => [type, {}]));
  return {
    summary,
    security: SECURITY[role],
    parameters: [...inPath, ...inQuery],
    requestBody: content && { content },
    responses: { 200: { description: 'Success' }, default: { $ref: '#/components/responses/Error' } },
  };
}

export function openApiOf(routes: readonly Route[]): object {
  const paths: Record<string, Record<string, object>> = {};
  const schemas = {};
  for (const route of routes)
    (paths[route.path.replace(/:(\w+)/g, '{$1}')] ??= {})[route.method] = operationOf(route, schemas);
  const bearer = { type: 'http', scheme: 'bearer' };
  return {
    openapi: '3.1.0',
    info: {
      title: 'Dewberry',
      version: '1',
      description: 'The WebSocket /ws takes the requests of POST /berry.',
    },
    servers: [{ url: '.' }],
    paths,
    components: {
      schemas,
      securitySchemes: { adminToken: bearer, queryToken: bearer },
      responses: {
        Error: {
          description: 'A failure',
          content: { 'application/json': { schema: embedded(errorSchema, schemas) } },
        },
      },
    },
  };
}
