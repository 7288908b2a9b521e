import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { guessCodePage, wholeLength, wideEncodingOf } from '../../ingest/encoding.js';
import type { Row, Scanner } from '../../ingest/input.js';
import { Scratch } from '../../ingest/scratch.js';
import { textIn } from '../../ingest/source.js';
import type { Value } from '../../sqlpp/values/value.js';
import type { FileMark, FilePosition } from '../definitions.js';
import { formatOf, rowsOfFile, scannerOf } from '../reading.js';
import { bytesOf, markOf } from './marks.js';
import type { OpenFile } from './marks.js';
import type { Feeding } from './source.js';

const CHUNK_BYTES = 256 << 10;
// A lone surrogate, which no decoded text has, stands for bytes that could not be decoded.
const UNDECODED = '\udfff';

export const FILE_START: FilePosition = { offset: 0, line: 1, records: 0 };

/** The length up to the last byte that ends a character in every code page: a line end, a space, a sign or `}`. */
const decodableLength = (bytes: Buffer): number =>
  bytes.findLastIndex((byte) => byte < 0x30 || byte === 0x7d) + 1;

/** Reads on in one file, and gives each record once, when it is whole. */
export class Tail {
  #position: FilePosition;
  #scanner: Scanner<Value>;
  /** The bytes that the scanner has had, and the records that it has found since the position's offset. */
  #read: number;
  #found = 0;
  #encoding?: string;
  /** Whether the file ends inside a record. */
  isMidRecord = false;

  constructor(
    private readonly feeding: Feeding,
    position: FilePosition,
  ) {
    const { host, adapter, entry } = feeding;
    [this.#position, this.#read, this.#encoding] = [position, position.offset, adapter.options.encoding];
    this.#scanner = scannerOf(host, adapter.options, entry, position.line);
  }

  get position(): FilePosition {
    return this.#position;
  }

  /** The new rows. `position` is past each batch when that is given. */
  async *rows(file: OpenFile): AsyncGenerator<{ rows: Row<Value>[]; bytes: number }> {
    const { options } = this.feeding.adapter;
    const head = await bytesOf(file, 0, Math.min(file.size, 400));
    const isPacked = formatOf(options) === 'parquet' || head.toString('hex', 0, 2) === '1f8b';
    const isWide = /^(utf-?(16|32)|ucs)/i.test(options.encoding ?? wideEncodingOf(head) ?? '');
    const isComplete = isPacked || options['complete-files']?.toLowerCase() === 'true';
    yield* isPacked || isWide || isComplete ? this.#fromStart(file, isComplete) : this.#byOffset(file);
  }

  async *#byOffset(file: OpenFile): AsyncGenerator<{ rows: Row<Value>[]; bytes: number }> {
    while (this.#read < file.size) {
      const chunk = await bytesOf(file, this.#read, Math.min(file.size, this.#read + CHUNK_BYTES));
      const bytes = decodableLength(chunk) || (chunk.length === CHUNK_BYTES ? wholeLength(chunk) : 0);
      if (bytes === 0) break;
      const text = await this.#decode(file, chunk.subarray(0, bytes));
      const found = this.#scanner.scan(this.#read === 0 ? text.replace(/^\ufeff+/, '') : text);
      this.#read += bytes;
      const rows = this.#unstored(found, await this.#markUpTo(file, this.#read)).map((row) =>
        row.text?.isWellFormed() === false
          ? { place: row.place, fault: `this is not ${this.#encoding ?? 'UTF-8'}.` }
          : row,
      );
      if (this.#scanner.isBetweenRecords) {
        const { records, mark } = this.#position;
        this.#position = {
          offset: this.#read,
          line: this.#scanner.line,
          records: records - this.#found,
          mark,
        };
        this.#found = 0;
      }
      yield { rows, bytes };
    }
    this.isMidRecord = this.#read < file.size || !this.#scanner.isBetweenRecords;
  }

  /** For files in which a byte's place says nothing of a record's. */
  async *#fromStart(
    file: OpenFile,
    isComplete: boolean,
  ): AsyncGenerator<{ rows: Row<Value>[]; bytes: number }> {
    const { host, adapter, entry } = this.feeding;
    const mark = await this.#markUpTo(file, file.size);
    const [scratch, scanner] = [new Scratch(host.scratch), scannerOf(host, adapter.options, entry)];
    async function* wholeRows(): AsyncGenerator<Row<Value>[]> {
      for await (const text of await textIn({ file: file.path }, adapter.options.encoding, scratch))
        yield scanner.scan(text);
    }
    this.#found = 0;
    try {
      for await (const rows of isComplete ? rowsOfFile(host, file.path, adapter.options, entry) : wholeRows())
        yield { rows: this.#unstored(rows, mark), bytes: CHUNK_BYTES };
      this.isMidRecord = !scanner.isBetweenRecords;
    } finally {
      await scratch.clear();
    }
  }

  #markUpTo(file: OpenFile, length: number): Promise<FileMark> {
    const { mark } = this.#position;
    return markOf(file, Math.max(length, mark?.length ?? 0), mark);
  }

  #unstored(found: Row<Value>[], mark: FileMark): Row<Value>[] {
    const { offset, line, records } = this.#position;
    const rows = found.slice(Math.max(0, records - this.#found));
    this.#found += found.length;
    this.#position = { offset, line, records: Math.max(records, this.#found), mark };
    return rows;
  }

  /** The first bytes that are not UTF-8 settle the encoding. */
  async #decode({ path }: OpenFile, bytes: Buffer): Promise<string> {
    if (/^utf-?8$/i.test(this.#encoding ?? 'utf8') && isUtf8(bytes)) return bytes.toString();
    this.#encoding ??= await guessCodePage({ file: path }).then(
      ({ encoding }) => encoding,
      () => 'UTF-8',
    );
    return iconv.decode(bytes, this.#encoding).replaceAll('\ufffd', UNDECODED);
  }
}
