import { z } from 'zod';
import { mapAt } from '../base/errors.js';
import { isObject } from '../base/json.js';
import type { Json } from '../base/json.js';
import { exceeded } from '../base/limits.js';
import type { Limits } from '../base/limits.js';
import { check } from './check.js';
import { Forms } from './forms.js';
import { termsOf } from './terms.js';

const name = z.string();
const names = z.array(name).min(1);

export const SCALAR_TYPES = ['Number', 'Time', 'String', 'Text', 'Boolean', 'Point'] as const;
export const TIME_UNITS = ['second', 'minute', 'hour', 'day', 'week', 'month', 'year'] as const;

// prettier-ignore
const RELATIONS = [
  '=', '==', '!=', '<', '<=', '>', '>=', 'in', 'inRange', 'matches', 'contains', 'startsWith', 'endsWith', '~=',
  'true', 'isTrue', 'false', 'isFalse', 'isNull', 'isNotNull', 'within',
] as const;

const filter = z.strictObject({
  field: name,
  relation: z.enum(RELATIONS),
  values: z
    .array(z.unknown())
    .optional()
    .describe("Of the field's type. Times are ISO 8601; points are [x, y]."),
});

const append = z.strictObject({
  field: name.optional(),
  definition: z.string().describe('One scalar SQL++ expression over the fields so far.'),
  type: z.enum(SCALAR_TYPES),
  as: name,
});

const lookup = z.strictObject({ joinKey: names, dataset: name, lookupKey: names, select: names, as: names });

const noArgs = z.strictObject({}).optional();

const keyFunction = z.discriminatedUnion('name', [
  z.strictObject({
    name: z.literal('interval'),
    args: z.strictObject({
      unit: z.enum(TIME_UNITS),
      x: z.int().min(1).max(1_000_000).optional(),
      timeZone: z.string().optional().describe('An IANA name, such as America/New_York.'),
    }),
  }),
  z.strictObject({
    name: z.literal('bin'),
    args: z.strictObject({ scale: z.number().positive(), mode: z.enum(['nearest', 'floor']).optional() }),
  }),
  z.strictObject({ name: z.literal('level'), args: z.strictObject({ level: name }) }),
  z.strictObject({ name: z.enum(['geoCellTenth', 'geoCellHundredth', 'geoCellThousandth']), args: noArgs }),
]);

const aggregateFunction = z.discriminatedUnion('name', [
  z.strictObject({
    name: z.enum(['count', 'sum', 'min', 'max', 'avg', 'distinctCount', 'median', 'stddev', 'variance']),
    args: noArgs,
  }),
  z.strictObject({ name: z.literal('topK'), args: z.strictObject({ k: z.int().min(1) }) }),
]);

const groupKey = z.strictObject({ field: name, apply: keyFunction.optional(), as: name.optional() });
const aggregate = z.strictObject({ field: name, apply: aggregateFunction, as: name.optional() });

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
  sliceMillis: z.number().min(0).optional().describe('Above 0, asks for a frame about this often.'),
  returnDelta: z.boolean().optional(),
  trace: z.boolean().optional().describe('Adds to each wrapped frame the time taken and the views read.'),
  continueSeconds: z
    .number()
    .min(0)
    .max(2_000_000)
    .optional()
    .describe('How long to follow writes after the answer.'),
});

const envelope = {
  option: option.optional(),
  transform: z.strictObject({ wrap: wrap.optional(), warp: wrap.optional() }).optional(),
};

const singleRequest = query.extend(envelope);
const batchRequest = z.strictObject({ batch: z.array(query).min(1), ...envelope });

export const requestSchema = z.union([singleRequest, batchRequest]).meta({ title: 'Dewberry request' });
export const deletionSchema = z.strictObject({ filter: z.array(filter) });
export const viewSchema = z
  .strictObject({
    name: z.string().regex(/^[\w-]{1,64}$/, 'A name has up to 64 letters, digits, hyphens and underscores.'),
    query: query.describe('An example of the queries that the view is to answer.'),
  })
  .meta({ title: 'Dewberry view' });
export const cancelSchema = z.strictObject({ cancel: wrap });

export type Request = z.infer<typeof requestSchema>;
export type ViewDeclaration = z.infer<typeof viewSchema>;
export type QuerySpec = z.infer<typeof query>;
export type FilterSpec = z.infer<typeof filter>;
export type AppendSpec = z.infer<typeof append>;
export type LookupSpec = z.infer<typeof lookup>;
export type KeySpec = z.infer<typeof groupKey>;
export type AggregateSpec = z.infer<typeof aggregate>;
export type Options = z.infer<typeof option>;

const batchEnvelope = batchRequest.extend({ batch: z.array(z.unknown()).min(1) });

const envelopeAlone = z.strictObject(envelope);
const forms = new Forms<QuerySpec>();

export function withoutEnvelope(request: QuerySpec): QuerySpec {
  return { ...request, option: undefined, transform: undefined } as QuerySpec;
}

export function checkRequest(input: unknown, { batchLength, queryTerms }: Limits): Request {
  const recalled = (spec: unknown): QuerySpec | undefined => {
    if (termsOf(spec as Json, queryTerms) > queryTerms) throw exceeded('queryTerms', queryTerms);
    return forms.recall(spec);
  };
  const remembered = (
    schema: typeof query | typeof singleRequest,
    given: unknown,
    spec = given,
  ): QuerySpec => {
    const checked = check(schema, given);
    forms.remember(spec, withoutEnvelope(checked));
    return checked;
  };
  // Choosing the branch first gives that branch's own error.
  if (!isObject(input)) return check(singleRequest, input);
  if (!('batch' in input)) {
    const { option, transform, ...spec } = input;
    const known = recalled(spec);
    return known
      ? { ...known, ...check(envelopeAlone, { option, transform }) }
      : remembered(singleRequest, input, spec);
  }
  if (Array.isArray(input.batch) && input.batch.length > batchLength)
    throw exceeded('batchLength', batchLength);
  const isBare = Array.isArray(input.batch) && input.batch.length > 0 && Object.keys(input).length === 1;
  const request = isBare ? { batch: input.batch as Json[] } : check(batchEnvelope, input);
  return {
    ...request,
    batch: mapAt('batch', request.batch, (spec) => recalled(spec) ?? remembered(query, spec)),
  };
}
