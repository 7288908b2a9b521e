import { z } from 'zod';
import { DewberryError, didYouMean } from '../base/errors.js';
import { getPath, show } from '../base/json.js';
import type { Json } from '../base/json.js';

const NOUNS: Readonly<Record<string, string>> = {
  array: 'a list',
  object: 'an object',
  record: 'an object',
  string: 'a string',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
};

export const NO_ARGS = z.strictObject({}).optional();

/** A use of one of a table's functions, as a request spells it. */
export type Call<Table extends Record<string, { readonly args: z.ZodType }>> = {
  [Name in keyof Table]: z.output<
    z.ZodObject<{ name: z.ZodLiteral<Name & string>; args: Table[Name]['args'] }>
  >;
}[keyof Table];

export function namesOf<Table extends object>(table: Table): (keyof Table & string)[] {
  return Object.keys(table) as (keyof Table & string)[];
}

export function callSchema<Table extends Record<string, { readonly args: z.ZodType }>>(
  table: Table,
): z.ZodType<Call<Table>> {
  const [first, ...others] = Object.entries(table).map(([name, { args }]) =>
    z.strictObject({ name: z.literal(name), args }),
  );
  return z.discriminatedUnion('name', [first!, ...others]) as z.ZodType as z.ZodType<Call<Table>>;
}

/** Checks `input` against `schema`, and reports the first fault with its place and cause. */
export function check<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const result = schema.safeParse(input, { error: explain });
  if (result.success) return result.data;
  const { message, path: steps } = causeAmong(result.error.issues);
  const path = steps.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`)).join('');
  throw new DewberryError('bad_request', message, path.replace(/^\./, ''));
}

type Issue = z.core.$ZodIssue;

function causeAmong(issues: readonly Issue[]): Pick<Issue, 'message' | 'path'> {
  // A misspelt key also makes the right one absent, and the misspelling is the cause.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0]!;
  if (issue.code === 'unrecognized_keys') return { ...issue, path: [...issue.path, issue.keys[0]!] };
  if (issue.code !== 'invalid_union') return issue;
  // Of several kinds of object, the one that was meant is the one that knows most of the keys.
  const unknownKeys = (branch: readonly Issue[]): number =>
    branch.flatMap((one) => (one.code === 'unrecognized_keys' && one.path.length === 0 ? one.keys : []))
      .length;
  const [meant] = issue.errors.toSorted((a, b) => unknownKeys(a) - unknownKeys(b));
  if (!meant?.some(({ code, path }) => code === 'unrecognized_keys' || path.length > 0)) return issue;
  const cause = causeAmong(meant);
  return { ...cause, path: [...issue.path, ...cause.path] };
}

function oneOf(given: unknown, options: readonly unknown[]): string {
  const known = options.map(String);
  const problem = given === undefined ? 'A value is required' : `${show(given)} is not known`;
  return `${problem} here.${didYouMean(String(given), known) || ` Use one of: ${known.join(', ')}.`}`;
}

function explain(issue: z.core.$ZodRawIssue): string | undefined {
  const key = issue.path?.findLast((step) => typeof step === 'string');
  switch (issue.code) {
    case 'unrecognized_keys': {
      const known = Object.keys((issue.inst as z.ZodObject).shape);
      const hint =
        didYouMean(issue.keys[0]!, known) || (known.length ? ` The keys here are: ${known.join(', ')}.` : '');
      return `Unknown key ${show(issue.keys[0])}.${hint}`;
    }
    case 'invalid_type': {
      const wanted = NOUNS[issue.expected] ?? issue.expected;
      if (issue.input === undefined && key) return `${show(key)} is required, and must be ${wanted}.`;
      return `Expected ${wanted}${key ? ` for ${show(key)}` : ''}, but got ${show(issue.input)}.`;
    }
    case 'invalid_value':
      return oneOf(issue.input, issue.values);
    case 'invalid_union':
      if (typeof issue.discriminator !== 'string')
        return `${show(issue.input)} is not valid for ${show(key)}.`;
      return oneOf(getPath(issue.input as Json, [issue.discriminator]), issue.options as unknown[]);
    case 'too_small':
      if (issue.origin === 'array' || issue.origin === 'string') return `${show(key)} must not be empty.`;
      return `${show(key)} must be ${issue.inclusive ? 'at least' : 'above'} ${issue.minimum}, but is ${show(issue.input)}.`;
    case 'too_big':
      return `${show(key)} must be at most ${issue.maximum}, but is ${show(issue.input)}.`;
    default:
      return undefined;
  }
}

export function badRequest(message: string, path?: string): DewberryError {
  return new DewberryError('bad_request', message, path);
}
