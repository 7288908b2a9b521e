import { on } from 'node:events';
import type { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import busboy from 'busboy';
import type { Request } from 'express';
import { z } from 'zod';
import { DewberryError, isDiskFull, messageOf } from '../base/errors.js';
import { parseJson } from '../base/json.js';
import { exceeded } from '../base/limits.js';
import type { Dewberry } from '../core/dewberry.js';
import { badRequest, check } from '../dsl/check.js';
import type { Schema } from '../dsl/registration.js';
import { formatOfType, FORMATS, readingOptionsSchema } from '../ingest/input.js';
import type { Input } from '../ingest/input.js';
import type { BadRow } from '../ingest/records.js';
import { Scratch } from '../ingest/scratch.js';
import type { Call } from './http.js';
import type { Route } from './router.js';

// They all go back in the response.
const MOST_BAD_ROWS = 100_000;

const flag = z
  .enum(['', 'true', '1', 'false', '0'])
  .transform((text) => text !== 'false' && text !== '0')
  .optional();

const loadParametersSchema = readingOptionsSchema.extend({
  primaryKey: z
    .string()
    .transform((names) => names.split(',').filter(Boolean))
    .optional(),
  format: z.enum(FORMATS).optional(),
  infer: flag,
  dryRun: flag,
  skipBadRows: flag,
});

/** The files of a form, and the schema that a field of it may give. */
async function readForm(request: Request, scratch: Scratch): Promise<{ inputs: Input[]; schema?: Schema }> {
  const inputs: Input[] = [];
  let schema: string | undefined;
  try {
    const form = busboy({
      headers: request.headers,
      defParamCharset: 'utf8',
      limits: { fieldSize: 16 << 20 },
    });
    form.on('field', (name, value) => (schema = name === 'schema' ? value : schema));
    form.on('file', (_, file) => file.on('error', () => undefined));
    finished(request).catch((error: Error) => form.destroy(error));
    for await (const event of on(request.pipe(form), 'file', { close: ['close'] })) {
      const [, file, { filename }] = event as [string, Readable, busboy.FileInfo];
      inputs.push({ ...(await scratch.holdWithinLimit(file)), name: filename });
    }
  } catch (error) {
    if (error instanceof DewberryError || isDiskFull(error)) throw error;
    throw badRequest(`The form cannot be read: ${messageOf(error)}.`);
  }
  return { inputs, schema: schema === undefined ? undefined : (parseJson(schema) as Schema) };
}

/** Loads the body, or the files of a multipart form, in one write. */
async function load(dewberry: Dewberry, call: Call): Promise<object> {
  const { request, signal, limits } = call;
  const { skipBadRows, format, ...options } = check(loadParametersSchema, { ...request.query });
  call.requireUnparsed();
  const type = request.headers['content-type'] ?? '';
  if (Number(request.headers['content-length']) > limits.uploadBytes)
    throw exceeded('uploadBytes', limits.uploadBytes);
  // Stopping early must leave the connection open for the refusal.
  const body = request.iterator({ destroyOnReturn: false });
  const scratch = new Scratch(dewberry.scratch, limits.uploadBytes);
  const rejected: BadRow[] = [];
  const onBadRows = (rows: BadRow[]): void => {
    for (const row of rows) rejected.push(row);
    if (rejected.length > MOST_BAD_ROWS) {
      throw new DewberryError(
        'too_large',
        `More than ${MOST_BAD_ROWS} rows are bad, so nothing is loaded. The first, at line ${rejected[0]!.line}: ${rejected[0]!.error}`,
      );
    }
  };
  try {
    const { inputs, schema } = type.startsWith('multipart/')
      ? await readForm(request, scratch)
      : {
          inputs: [{ format: formatOfType(type), ...(await scratch.holdWithinLimit(body)) }],
          schema: undefined,
        };
    const result = await dewberry.load(
      request.params.name!,
      inputs.map((input) => ({ ...input, format: format ?? input.format })),
      {
        ...options,
        schema,
        signal,
        mostBytes: limits.uploadBytes,
        onBadRows: skipBadRows ? onBadRows : undefined,
      },
    );
    return { ...result, rejected: skipBadRows ? rejected : undefined };
  } finally {
    await scratch.clear();
  }
}

export function recordsRoute(dewberry: Dewberry): Omit<Route, 'role'> {
  return {
    method: 'post',
    path: '/admin/datasets/:name/records',
    summary: 'Stores records or files, all or none, gzipped or not.',
    body: [
      'application/json',
      'application/x-ndjson',
      'application/geo+json',
      'text/csv',
      'application/x-adm',
      'application/vnd.apache.parquet',
      'multipart/form-data',
    ],
    query: loadParametersSchema,
    handle: (call) => load(dewberry, call),
  };
}
