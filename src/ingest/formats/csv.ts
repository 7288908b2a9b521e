import type { JsonObject } from '../../base/json.js';
import { setOwn } from '../../base/json.js';
import type { Row, ScanOptions } from '../input.js';
import { HeldText } from './held-text.js';

const [LF, CR, QUOTE, SPACE] = [10, 13, 34, 32];

export interface CsvRecord {
  readonly line: number;
  readonly cells: string[];
  readonly text: string;
  readonly fault?: string;
  readonly isTooLarge?: boolean;
}

export interface Layout {
  readonly delimiter: string;
  /** Lines before the first record: a title, blank lines and the header. */
  readonly skip: number;
  readonly names: readonly string[];
  /** The header as it is written, which joined files repeat. */
  readonly header?: string;
  /** A last line of totals. */
  readonly footer?: string;
  /** Whether spaces around the cells only line them up. */
  readonly isPadded: boolean;
}

/** Splits text into records, with the line and the text of each, which the parsing libraries give only slowly. */
export class CsvScanner {
  line: number;
  readonly #held: HeldText;
  readonly #delimiter: number;
  readonly #trims: boolean;
  /** Where the held text stops: at the start of a cell, in a plain one, inside quotes, or after a quote. */
  #place: 'start' | 'plain' | 'quoted' | 'closed' = 'start';
  /** What of the next chunk belongs to a record that is already reported. */
  #passing?: 'line' | 'lineFeed';

  constructor(
    delimiter: string,
    { trims = false, line = 1, mostRecordBytes }: ScanOptions & { trims?: boolean } = {},
  ) {
    [this.#delimiter, this.#trims, this.line] = [delimiter.charCodeAt(0), trims, line];
    this.#held = new HeldText(mostRecordBytes);
  }

  get isBetweenRecords(): boolean {
    return this.#held.isEmpty && this.#passing !== 'line';
  }

  /** The records that `chunk` completes. */
  scan(chunk: string, isLast: boolean): CsvRecord[] {
    const records: CsvRecord[] = [];
    let text = this.#afterPassing(chunk);
    if (isLast || this.#held.isEmpty || this.#endsRecord(text)) {
      text = this.#held.take() + text;
      let start = 0;
      for (let next; start < text.length && (next = this.#record(text, start, isLast, records)) >= 0;)
        start = next;
      if (start === text.length && text.endsWith('\r')) this.#passing = 'lineFeed';
      [text, this.#place] = [text.slice(start), 'start'];
      this.#endsRecord(text);
    }
    this.#held.add(text);
    if (!this.#held.overflows()) return records;
    // The likeliest cause is a stray quote, so only the record's first line is given up.
    const advice = this.#place === 'quoted' ? 'Is a quote left open?' : undefined;
    records.push({ line: this.line++, cells: [], ...this.#held.refusal(text, advice) });
    this.#passing = 'line';
    return records.concat(this.scan(this.#held.take(), isLast));
  }

  #afterPassing(chunk: string): string {
    let start = 0;
    if (this.#passing === 'line') {
      start = chunk.search(/[\r\n]/) + 1;
      if (start === 0) return '';
      this.#passing = chunk.charCodeAt(start - 1) === CR ? 'lineFeed' : undefined;
    }
    if (this.#passing && start < chunk.length) {
      if (chunk.charCodeAt(start) === LF) start++;
      this.#passing = undefined;
    }
    return chunk.slice(start);
  }

  /** Follows the held record through `text`, so that it is split into cells only once it is all there. */
  #endsRecord(text: string): boolean {
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (this.#place === 'quoted') {
        if (code === QUOTE) this.#place = 'closed';
      } else if (code === LF || code === CR) return true;
      else if (code === this.#delimiter) this.#place = 'start';
      else if (code === QUOTE && this.#place !== 'plain') this.#place = 'quoted';
      else if (code !== SPACE || this.#place !== 'start') this.#place = 'plain';
    }
    return false;
  }

  /** Adds the record at `start` and says where the next begins, or gives -1 if it is not all there yet. */
  #record(text: string, start: number, isLast: boolean, records: CsvRecord[]): number {
    const cells: string[] = [];
    let [at, lines, fault] = [start, 1, undefined as string | undefined];
    for (;;) {
      let open = at;
      while (text.charCodeAt(open) === SPACE && this.#delimiter !== SPACE) open++;
      const close = text.charCodeAt(open) === QUOTE ? closingQuote(text, open) : undefined;
      if (close === -1 && !isLast) return -1;
      if (close === -1) fault = 'a quote is never closed.';
      const from = close === undefined || close === -1 ? at : close + 1;
      let end = from;
      for (
        let code;
        end < text.length && (code = text.charCodeAt(end)) !== this.#delimiter && code !== LF && code !== CR;
      )
        end++;
      if (end === text.length && !isLast) return -1;

      const tail = text.slice(from, end);
      if (from === at) cells.push(this.#trims ? tail.trim() : tail);
      else {
        const quoted = text.slice(open + 1, close);
        const breaks = quoted.includes('\n') ? quoted.split('\n').length - 1 : 0;
        if (tail.trim() === '') [cells[cells.length], lines] = [quoted.replaceAll('""', '"'), lines + breaks];
        else {
          // The quote was a stray one, so it must not swallow the lines after it.
          fault = 'text follows a closing quote. A quote inside a cell is written twice.';
          end = start + text.slice(start).search(/[\r\n]|$/);
          if (end === text.length && !isLast) return -1;
          lines = 1;
        }
      }
      at = end + 1;
      if (text.charCodeAt(end) === this.#delimiter) continue;
      const record = { line: this.line, cells, text: text.slice(start, end), fault };
      records.push(
        this.#held.overflows(record.text) ? { ...record, ...this.#held.refusal(record.text) } : record,
      );
      this.line += lines;
      return text.charCodeAt(end) === CR && text.charCodeAt(at) === LF ? at + 1 : at;
    }
  }
}

function closingQuote(text: string, open: number): number {
  let at = text.indexOf('"', open + 1);
  while (at >= 0 && text.charCodeAt(at + 1) === QUOTE) at = text.indexOf('"', at + 2);
  return at;
}

export function isBlank(cell: string): boolean {
  return cell === '' || cell.trim() === '';
}

/** Rows of text cells by column name. Empty cells are left out. */
export async function* csvRows(
  chunks: AsyncIterable<string>,
  { delimiter, skip, names, header, footer, isPadded }: Layout,
  options?: ScanOptions,
): AsyncGenerator<Row[]> {
  const scanner = new CsvScanner(delimiter, { ...options, trims: isPadded });
  const rowOf = ({ line: place, cells, text, fault, isTooLarge }: CsvRecord): Row => {
    const fits =
      cells.length === names.length ||
      (cells.length > names.length && cells.slice(names.length).every(isBlank));
    if (fault || !fits)
      return {
        place,
        text,
        isTooLarge,
        fault: fault ?? `it has ${cells.length} cells, but there are ${names.length} columns.`,
      };
    const value: JsonObject = {};
    for (let i = 0; i < names.length; i++) if (cells[i] !== '') setOwn(value, names[i]!, cells[i]!);
    return { place, text, value };
  };
  const isData = ({ line, cells, text, isTooLarge = false }: CsvRecord): boolean =>
    line > skip &&
    (isTooLarge || !cells.every(isBlank)) &&
    text !== header &&
    text !== footer &&
    text !== '\x1a';
  for await (const chunk of chunks) yield scanner.scan(chunk, false).filter(isData).map(rowOf);
  yield scanner.scan('', true).filter(isData).map(rowOf);
}
