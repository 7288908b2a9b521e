import { z } from 'zod';
import { mapAt } from '../base/errors.js';
import { isObject } from '../base/json.js';
import type { Json } from '../base/json.js';
import { exceeded } from '../base/limits.js';
import type { Limits } from '../base/limits.js';
import { AGGREGATES } from './aggregates.js';
import { callSchema, check, namesOf } from './check.js';
import { KEYS } from './keys.js';
import { withoutNulls } from './nulls.js';
import { SCALAR_TYPES } from './registration.js';
import { RELATIONS } from './relations.js';
import type { FilterItem } from './relations.js';
import { termsOf } from './terms.js';

const name = z.string();
const names = z.array(name).min(1);

const test = z.strictObject({
  field: name,
  relation: z.enum(namesOf(RELATIONS)),
  values: z
    .array(z.unknown())
    .optional()
    .describe("Of the field's type. Times are ISO 8601; points are [x, y]."),
});

const filter: z.ZodType<FilterItem> = z
  .lazy(() =>
    z.union([
      test,
      z.strictObject({ or: z.array(filter) }),
      z.strictObject({ and: z.array(filter) }),
      z.strictObject({ not: filter }),
    ]),
  )
  .meta({ id: 'Filter' });

const append = z.strictObject({
  field: name.optional(),
  definition: z.string().describe('One scalar SQL++ expression over the fields so far.'),
  type: z.enum(SCALAR_TYPES),
  as: name,
});

const lookup = z.strictObject({ joinKey: names, dataset: name, lookupKey: names, select: names, as: names });

const groupKey = z.strictObject({ field: name, apply: callSchema(KEYS).optional(), as: name.optional() });
const aggregate = z.strictObject({ field: name, apply: callSchema(AGGREGATES), as: name.optional() });

const query = z.strictObject({
  dataset: name,
  append: z.array(append).optional(),
  lookup: z.array(lookup).optional(),
  unnest: z.array(z.record(name, name)).optional().describe('Maps a Bag field to the name of its item.'),
  filter: z.array(filter).optional(),
  group: z
    .strictObject({
      by: z.array(groupKey),
      aggregate: z.array(aggregate).optional(),
      lookup: z.array(lookup).optional(),
      append: z
        .array(append)
        .optional()
        .describe("Expressions over the group's output, which may use window functions."),
      having: z.array(filter).optional(),
    })
    .optional(),
  select: z
    .strictObject({
      order: z.array(name).optional().describe('Field names; a leading "-" sorts descending.'),
      limit: z.int().min(0).optional(),
      offset: z.int().min(0).optional(),
      field: z.array(name).optional(),
    })
    .optional(),
  global: z.strictObject({ globalAggregate: aggregate }).optional(),
  estimable: z.boolean().optional(),
});

const label = z.union([z.string(), z.number()]).optional();
const wrap = z.strictObject({ key: label, id: label, category: label });

const option = z.strictObject({
  sliceMillis: z.number().optional().describe('Above 0, asks for a frame about this often.'),
  returnDelta: z.boolean().optional(),
  trace: z.boolean().optional().describe('Adds to each wrapped frame the time taken and the views read.'),
  continueSeconds: z
    .number()
    .max(2_000_000)
    .optional()
    .describe('Above 0, how long to follow writes after the answer.'),
  limit: z.int().optional().describe('Has no effect, as in Cloudberry. Use select.limit.'),
});

const envelope = {
  option: option.optional(),
  transform: z.strictObject({ wrap: wrap.optional(), warp: wrap.optional() }).optional(),
};

const singleRequest = query.extend(envelope);
const batchRequest = z.strictObject({
  batch: z.array(singleRequest).describe("A member's own option and transform have no effect."),
  ...envelope,
});

export const requestSchema = z.union([singleRequest, batchRequest]).meta({ title: 'Dewberry request' });
export const deletionSchema = z.strictObject({ filter: z.array(filter) });
export const viewSchema = z
  .strictObject({
    name: z.string().regex(/^[\w-]{1,64}$/, 'A name has up to 64 letters, digits, hyphens and underscores.'),
    query: query.describe('An example of the queries that the view is to answer.'),
  })
  .meta({ title: 'Dewberry view' });
export const cancelSchema = z.strictObject({ cancel: wrap });
export const prefetchSchema = z.strictObject({ prefetch: z.unknown(), field: name });

export type Request = z.infer<typeof requestSchema>;
export type ViewDeclaration = z.infer<typeof viewSchema>;
export type QuerySpec = z.infer<typeof query>;
export type AppendSpec = z.infer<typeof append>;
export type LookupSpec = z.infer<typeof lookup>;
export type Options = z.infer<typeof option>;

export function withoutEnvelope(request: QuerySpec): QuerySpec {
  return { ...request, option: undefined, transform: undefined } as QuerySpec;
}

/** Cloudberry's pages switch an option off with a negative number. */
function withOptionsFromZero<R extends Request>(request: R): R {
  for (const key of ['sliceMillis', 'continueSeconds'] as const)
    if (request.option?.[key] !== undefined) request.option[key] = Math.max(0, request.option[key]);
  return request;
}

/** Checks a request, and brings it into one spelling. */
export function checkRequest(input: unknown, { batchLength, queryTerms }: Limits): Request {
  const checkTerms = (spec: unknown): void => {
    if (termsOf(spec as Json, queryTerms) > queryTerms) throw exceeded('queryTerms', queryTerms);
  };
  // Choosing the branch first gives that branch's own error.
  if (!isObject(input) || (input.batch ?? null) === null) {
    checkTerms(input);
    return withOptionsFromZero(check(singleRequest, withoutNulls(input)));
  }
  if (Array.isArray(input.batch)) {
    if (input.batch.length > batchLength) throw exceeded('batchLength', batchLength);
    mapAt('batch', input.batch, checkTerms);
  }
  const { batch, option, transform } = withOptionsFromZero(check(batchRequest, withoutNulls(input)));
  // An empty batch has nothing to slice or to follow.
  return { batch: batch.map(withoutEnvelope), option: batch.length > 0 ? option : undefined, transform };
}
