import { pipeline, Readable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { createGunzip } from 'node:zlib';
import { DewberryError, messageOf } from '../base/errors.js';
import { parseJson, show } from '../base/json.js';
import { parquetRecords } from '../engines/parquet.js';
import type { NativeFile } from '../engines/engine.js';
import { asUtf8 } from './encoding.js';
import { looksLikeAdm, parseAdm } from './formats/adm.js';
import { layoutOf, totalsLine } from './formats/csv-layout.js';
import { csvRows } from './formats/csv.js';
import type { Layout } from './formats/csv.js';
import { featuresOffset, recordOfFeature } from './formats/geojson.js';
import { objectRows, parseWithNaN } from './formats/objects.js';
import { badFile, chunksOf, headOf } from './input.js';
import type { Bytes, Format, Input, ReadingOptions, Row, ScanOptions } from './input.js';
import { numbered } from './records.js';
import type { Scratch } from './scratch.js';

const HEAD_BYTES = 256 * 1024;
const TAIL_BYTES = 16 * 1024;
const OTHER_FORMATS = [
  ['504b0304', 'a ZIP archive or an Excel workbook. Unpack it, or save it as CSV'],
  ['d0cf11e0', 'an Excel workbook. Save it as CSV'],
  ['4152524f5731', 'an Arrow file. Save it as Parquet'],
  ['28b52ffd', 'compressed with zstd. Unpack it, or use gzip'],
  ['425a6839', 'compressed with bzip2. Unpack it, or use gzip'],
  ['89504e47', 'a picture'],
  ['25504446', 'a PDF'],
] as const;

/** An input that is unpacked, decoded and recognized. */
export interface Source {
  readonly name?: string;
  readonly size: number;
  readonly unit: 'Line' | 'Row';
  /** For a table of text cells. */
  readonly layout?: Layout;
  /** Where an engine could read it by itself. */
  readonly native?: Pick<NativeFile, 'file' | 'csv'>;
  rows(onBytes?: (count: number) => void): AsyncIterable<Row[]>;
}

export interface Opening {
  readonly options: ReadingOptions & Pick<ScanOptions, 'mostRecordBytes'> & { readonly infer?: boolean };
  readonly scratch: Scratch;
  readonly notes: Set<string>;
  /** Gives columns the spelling that the dataset or an earlier file has for them. */
  readonly rename: (columns: readonly string[]) => string[];
}

async function* gunzipped(source: Bytes): AsyncGenerator<Buffer> {
  try {
    yield* pipeline(
      Readable.from(chunksOf(source)),
      createGunzip({ chunkSize: 1 << 18 }),
      () => undefined,
    ) as AsyncIterable<Buffer>;
  } catch (error) {
    throw badFile(`The gzip data is damaged or cut short: ${messageOf(error)}.`);
  }
}

async function* textOf(source: Bytes, onBytes?: (count: number) => void): AsyncGenerator<string> {
  const decoder = new StringDecoder();
  let isFirst = true;
  for await (const chunk of chunksOf(source)) {
    const text = decoder.write(chunk);
    yield isFirst ? text.replace(/^\ufeff+/, '') : text;
    onBytes?.(chunk.length);
    isFirst = false;
  }
}

function textFormatOf(head: string, name = ''): Format {
  const bare = name.toLowerCase().replace(/\.gz$/, '');
  if (/\.(csv|tsv|tab|psv)$/.test(bare)) return 'csv';
  if (bare.endsWith('.adm')) return 'adm';
  if (/\.((nd|geo)?json|jsonl)$/.test(bare)) return 'json';
  return /^\s*(\[\s*)?(\{|\]\s*$)/.test(head) ? (looksLikeAdm(head) ? 'adm' : 'json') : 'csv';
}

async function unzipped(
  input: Bytes,
  scratch: Scratch,
): Promise<{ bytes: Bytes; head: Buffer; size: number }> {
  const { head, size } = await headOf(input, HEAD_BYTES);
  if (head.toString('hex', 0, 2) !== '1f8b') return { bytes: input, head, size };
  const bytes = await scratch.holdWithinLimit(gunzipped(input));
  return { bytes, ...(await headOf(bytes, HEAD_BYTES)) };
}

/** The text of a file, gzipped or not, in any encoding. */
export async function textIn(
  input: Bytes,
  encoding: string | undefined,
  scratch: Scratch,
): Promise<AsyncIterable<string>> {
  const { bytes, head } = await unzipped(input, scratch);
  return textOf(await asUtf8(bytes, head, encoding, scratch, new Set()));
}

export async function openSource(
  input: Input,
  { options, scratch, notes, rename }: Opening,
): Promise<Source> {
  const { name } = input;
  const { bytes, ...opened } = await unzipped(input, scratch);
  let { head, size } = opened;
  const startsWith = (hex: string): boolean => head.toString('hex', 0, 8).startsWith(hex);
  const other = OTHER_FORMATS.find(([magic]) => startsWith(magic));
  if (other) throw new DewberryError('unsupported_format', `This is ${other[1]}.`);

  if (
    input.format === 'parquet' ||
    (head.toString('latin1', 0, 4) === 'PAR1' && head[4]! < 0x20) ||
    name?.endsWith('.parquet')
  ) {
    const { file } = ('file' in bytes ? bytes : await scratch.hold([bytes.bytes], true)) as { file: string };
    return { name, size, unit: 'Row', native: { file }, rows: () => numbered(parquetRecords(file)) };
  }

  const utf8 = await asUtf8(bytes, head, options.encoding, scratch, notes);
  if (utf8 !== bytes) ({ head, size } = await headOf(utf8, HEAD_BYTES));
  const start = head.toString().replace(/^\ufeff+/, '');
  const common = { name, size, unit: 'Line' } as const;
  const limit = { mostRecordBytes: options.mostRecordBytes };
  switch (input.format ?? textFormatOf(start, name)) {
    case 'adm':
      return { ...common, rows: (onBytes) => objectRows(textOf(utf8, onBytes), parseAdm, limit) };
    case 'csv': {
      const found = layoutOf(start, size <= HEAD_BYTES, options.delimiter, notes);
      const { head: tail } = await headOf(utf8, TAIL_BYTES, Math.max(0, size - TAIL_BYTES));
      const footer = totalsLine(tail.toString().replace(/^.*/, ''), found.delimiter);
      if (footer) notes.add(`The last line is taken for totals, and left out: ${show(footer)}.`);
      const layout = { ...found, footer, names: rename(found.names) };
      const native =
        'file' in utf8 && !layout.isPadded && !footer ? { file: utf8.file, csv: layout } : undefined;
      return { ...common, layout, native, rows: (onBytes) => csvRows(textOf(utf8, onBytes), layout, limit) };
    }
    default: {
      const parse = options.infer ? parseWithNaN : parseJson;
      const skip = start.includes('"features"') ? featuresOffset(start) : undefined;
      return {
        ...common,
        rows: (onBytes) =>
          objectRows(textOf(utf8, onBytes), (text) => recordOfFeature(parse(text)), { ...limit, skip }),
      };
    }
  }
}
