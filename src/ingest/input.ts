import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { z } from 'zod';
import { DewberryError } from '../base/errors.js';
import { show } from '../base/json.js';
import type { Json } from '../base/json.js';
import { isTimeZone } from '../base/zones.js';

export const FORMATS = ['csv', 'json', 'parquet', 'adm'] as const;

/** `csv` has any delimiter. `json` is an array, objects in a row (NDJSON too), or a GeoJSON feature collection. */
export type Format = (typeof FORMATS)[number];

const CONTENT_TYPES: readonly (readonly [RegExp, Format | undefined])[] = [
  [/^text\/(csv|tsv|tab-separated-values)$|^application\/csv$/, 'csv'],
  [/^application\/(x-)?(nd|geo\+)?json(l|lines)?$/, 'json'],
  [/^application\/(vnd\.apache\.|x-)?parquet$/, 'parquet'],
  [/^(application|text)\/(x-)?adm$/, 'adm'],
  [/^(text\/plain|application\/(octet-stream|(x-)?gzip|x-www-form-urlencoded|vnd\.ms-excel))?$/, undefined],
];

/** Nothing for a type that leaves the format to be told from the bytes. */
export function formatOfType(contentType = ''): Format | undefined {
  const type = contentType.split(';')[0]!.trim().toLowerCase();
  const known = CONTENT_TYPES.find(([pattern]) => pattern.test(type));
  if (known) return known[1];
  throw new DewberryError(
    'unsupported_format',
    `The content type ${show(type)} is no format that Dewberry reads. Use text/csv, application/json, application/x-ndjson, application/geo+json, application/x-adm or application/vnd.apache.parquet.`,
  );
}

export type Bytes = { readonly file: string } | { readonly bytes: Buffer };

/** Bytes to load, perhaps gzipped. `name` is what an error calls them. Without `format`, the bytes tell it. */
export type Input = Bytes & { readonly format?: Format; readonly name?: string };

export const readingOptionsSchema = z.strictObject({
  /** An empty name means that there is none. */
  timeField: z.string().optional(),
  primaryKey: z.array(z.string()).optional(),
  timeZone: z
    .string()
    .refine(isTimeZone, 'The time zone must be an IANA name, such as America/New_York.')
    .optional(),
  dateOrder: z.enum(['dmy', 'mdy', 'ymd']).optional(),
  decimal: z.enum(['point', 'comma']).optional(),
  delimiter: z.string().length(1, 'A delimiter is one character.').optional(),
  encoding: z.string().optional(),
});

/** What settles or overrides the choices made in reading a file. */
export type ReadingOptions = z.infer<typeof readingOptionsSchema>;

/** A record as it was read, or why it could not be. `place` is its line, or its row where a format has no lines. */
export interface Row<T = Json> {
  readonly place: number;
  readonly value?: T;
  readonly fault?: string;
  readonly text?: string;
  /** Whether the fault is its size. `text` is then only its start. */
  readonly isTooLarge?: boolean;
}

export interface ScanOptions {
  readonly mostRecordBytes?: number;
  /** The number of the first line, where the text is not the start of its file. */
  readonly line?: number;
}

/** Finds records in text that comes in chunks, cut anywhere. */
export interface Scanner<T> {
  readonly line: number;
  /** Whether a new scanner could go on from here. */
  readonly isBetweenRecords: boolean;
  /** The rows that `chunk` completes. */
  scan(chunk: string): Row<T>[];
  /** The rows that are left. With `isCut`, more text was due, so a record must show that it is whole. */
  end(isCut?: boolean): Row<T>[];
}

export async function* scanned<T>(
  chunks: AsyncIterable<string> | Iterable<string>,
  scanner: Scanner<T>,
): AsyncGenerator<Row<T>[]> {
  for await (const chunk of chunks) yield scanner.scan(chunk);
  yield scanner.end();
}

export function rowError({ fault, isTooLarge }: Row<unknown>, place: string): DewberryError {
  return new DewberryError(isTooLarge ? 'too_large' : 'bad_record', `${place}: ${fault}`);
}

export function chunksOf(source: Bytes): AsyncIterable<Buffer> | Iterable<Buffer> {
  return 'bytes' in source ? [source.bytes] : createReadStream(source.file, { highWaterMark: 128 * 1024 });
}

export async function headOf(
  source: Bytes,
  length: number,
  from = 0,
): Promise<{ head: Buffer; size: number }> {
  if ('bytes' in source)
    return { head: source.bytes.subarray(from, from + length), size: source.bytes.length };
  const handle = await open(source.file);
  try {
    const { buffer, bytesRead } = await handle.read(Buffer.alloc(length), 0, length, from);
    return { head: buffer.subarray(0, bytesRead), size: (await handle.stat()).size };
  } finally {
    await handle.close();
  }
}

export function badFile(message: string): DewberryError {
  return new DewberryError('bad_record', message);
}
