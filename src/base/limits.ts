import { DewberryError } from './errors.js';
import { MINUTE } from './time.js';

interface Limit {
  readonly flag: string;
  readonly unit: 'bytes' | 'millis' | 'count';
  readonly standard: number;
  readonly of: string;
}

export const LIMITS = {
  requestBytes: {
    flag: '--max-request-size',
    unit: 'bytes',
    standard: 32 * 2 ** 20,
    of: 'the size of a request',
  },
  requestValues: { flag: '--max-values', unit: 'count', standard: 1_100_000, of: 'the values in a request' },
  nesting: { flag: '--max-nesting', unit: 'count', standard: 100, of: "the depth of a request's JSON" },
  batchLength: { flag: '--max-batch', unit: 'count', standard: 200, of: 'the queries in a batch' },
  queryTerms: { flag: '--max-terms', unit: 'count', standard: 5000, of: 'the complexity of a query' },
  resultRows: { flag: '--max-rows', unit: 'count', standard: 1_000_000, of: 'the rows in an answer' },
  queryMillis: {
    flag: '--max-query-time',
    unit: 'millis',
    standard: 5 * MINUTE,
    of: 'the time until an answer is whole',
  },
  runningQueries: { flag: '--max-running', unit: 'count', standard: 16, of: 'the queries that run at once' },
  queuedRequests: {
    flag: '--max-queued',
    unit: 'count',
    standard: 4000,
    of: 'the requests that wait their turn',
  },
  sockets: { flag: '--max-sockets', unit: 'count', standard: 10_000, of: 'the open sockets' },
  subscriptions: { flag: '--max-subscriptions', unit: 'count', standard: 4000, of: 'the open live requests' },
  uploadBytes: {
    flag: '--max-upload-size',
    unit: 'bytes',
    standard: 50 * 2 ** 30,
    of: 'the size of an upload, unpacked',
  },
  recordBytes: {
    flag: '--max-record-size',
    unit: 'bytes',
    standard: 64 * 2 ** 20,
    of: 'the size of one record of a file or a feed',
  },
} as const satisfies Record<string, Limit>;

export type LimitName = keyof typeof LIMITS;
export type Limits = Readonly<Record<LimitName, number>>;

export function limitsWith(chosen: Partial<Limits> = {}): Limits {
  const unknown = Object.keys(chosen).find((name) => !Object.hasOwn(LIMITS, name));
  if (unknown) throw new DewberryError('bad_request', `There is no limit named ${unknown}.`, 'limits');
  const entries = Object.entries(LIMITS).map(([name, { standard, unit }]) => {
    const value = chosen[name as LimitName] ?? standard;
    // Timers overflow at 2^31.
    if (!Number.isSafeInteger(value) || value < 1 || (unit === 'millis' && value >= 2 ** 31))
      throw new DewberryError('bad_request', `The limit ${name} cannot be ${value}.`, 'limits');
    return [name, value];
  });
  return Object.fromEntries(entries) as Limits;
}

export function amountText(name: LimitName, amount: number): string {
  const { unit } = LIMITS[name];
  if (unit === 'millis') return amount % MINUTE === 0 ? `${amount / MINUTE}m` : `${amount / 1000}s`;
  const power = unit === 'bytes' ? [3, 2, 1].find((power) => amount % 1024 ** power === 0) : undefined;
  return power
    ? `${amount / 1024 ** power}${' KMG'[power]}B`
    : `${amount}${unit === 'bytes' ? ' bytes' : ''}`;
}

const CROWDING: readonly LimitName[] = ['queuedRequests', 'sockets', 'subscriptions'];

export function exceeded(name: LimitName, limit: number, advice = ''): DewberryError {
  const { flag, of } = LIMITS[name];
  const code = name === 'queryMillis' ? 'timeout' : CROWDING.includes(name) ? 'overloaded' : 'too_large';
  return new DewberryError(
    code,
    `This passes the limit on ${of}, which is ${amountText(name, limit)} (${flag}).${advice && ` ${advice}`}`,
  );
}

export const tooManyRows = (limit: number): DewberryError =>
  exceeded('resultRows', limit, 'Narrow the query, or take it in pages.');
