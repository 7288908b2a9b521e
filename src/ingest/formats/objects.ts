import { messageOf } from '../../base/errors.js';
import { parseJson } from '../../base/json.js';
import type { Json } from '../../base/json.js';
import { scanned } from '../input.js';
import type { Row, Scanner, ScanOptions } from '../input.js';
import { HeldText } from './held-text.js';

const [LF, QUOTE, BACKSLASH, COMMA, OPEN_OBJECT, CLOSE_OBJECT, OPEN_LIST, CLOSE_LIST] =
  Buffer.from('\n"\\,{}[]');
const RECORD_SEPARATOR = 0x1e;
// An unclosed string matches too, or each escaped quote in it would start another scan.
const STRING_OR_NAN = /("[^"\\]*(?:\\.[^"\\]*)*"?)|\bNaN\b/g;
const NEVER_CLOSED = 'this record is never closed, so it is not valid JSON.';

interface ObjectOptions extends ScanOptions {
  /** That many characters come before the list, and all after it is passed over. */
  readonly skip?: number;
}

/** Python writes NaN for a number that is unknown. */
export function parseWithNaN(text: string): Json {
  return parseJson(
    text.includes('NaN') ? text.replace(STRING_OR_NAN, (_, string?: string) => string ?? 'null') : text,
  );
}

/** Finds the objects of an array, or objects that follow one another. After a broken one it goes on with the next line. */
export class ObjectScanner<T> implements Scanner<T> {
  line: number;
  readonly #held: HeldText;
  readonly #isEmbedded: boolean;
  #skip: number;
  #rows: Row<T>[] = [];
  /** The current chunk, where the record starts in it, and the character before it. */
  #text = '';
  #start = 0;
  #lastCode = 0;
  #firstLine = 1;
  #lineTried = 0;
  #depth = 0;
  #state: 'between' | 'object' | 'string' | 'escape' | 'junk' | 'ended' = 'between';
  #isInList = false;
  /** A record that is too large is reported at once, and then only scanned for its end. */
  #isRefused = false;

  constructor(
    private readonly parse: (text: string) => T,
    { skip = 0, line = 1, mostRecordBytes }: ObjectOptions = {},
  ) {
    [this.#skip, this.#isEmbedded, this.line] = [skip, skip > 0, line];
    this.#held = new HeldText(mostRecordBytes);
  }

  get isBetweenRecords(): boolean {
    return this.#state === 'between' && !this.#isInList;
  }

  scan(text: string): Row<T>[] {
    [this.#text, this.#start, this.#rows] = [text, 0, []];
    for (let i = 0; i < text.length && this.#state !== 'ended'; i++) {
      const code = text.charCodeAt(i);
      if (code === LF) this.line++;
      if (this.#skip > 0) this.#skip--;
      else if (this.#state === 'string' || this.#state === 'escape') {
        if (code === LF) this.#finish(i, 'a string is not closed, so this is not valid JSON.');
        else if (this.#state === 'escape') this.#state = 'string';
        else if (code === QUOTE) this.#state = 'object';
        else if (code === BACKSLASH) this.#state = 'escape';
      } else if (this.#state === 'object') {
        if (code === QUOTE) this.#state = 'string';
        else if (code === OPEN_OBJECT && this.#beginsNextRecord(i)) this.#finish(i--, NEVER_CLOSED);
        else if (code === OPEN_OBJECT) this.#depth++;
        else if (code === CLOSE_OBJECT && --this.#depth === 0) this.#finish(i + 1);
      } else if (this.#state === 'junk') {
        if (code === LF) this.#finish(i, 'a record must be a JSON object.');
      } else if (code === (this.#isInList ? CLOSE_LIST : OPEN_LIST)) {
        this.#isInList = !this.#isInList;
        if (this.#isEmbedded && !this.#isInList) this.#state = 'ended';
      } else if (code > 0x20 && code !== COMMA && code !== RECORD_SEPARATOR) {
        const row = code === OPEN_OBJECT ? this.#wholeLine(i) : undefined;
        if (row) {
          this.#rows.push(row);
          i += row.text!.length - 1;
          continue;
        }
        this.#state = code === OPEN_OBJECT ? 'object' : 'junk';
        [this.#depth, this.#start, this.#firstLine] = [1, i, this.line];
      }
    }
    if (this.#state !== 'between' && this.#state !== 'ended') this.#hold(text.length);
    if (text !== '') this.#lastCode = text.charCodeAt(text.length - 1);
    const rows = this.#rows;
    [this.#text, this.#rows] = ['', []];
    return rows;
  }

  end(): Row<T>[] {
    this.#rows = this.scan('\n');
    if (this.#state === 'object') this.#finish(0, NEVER_CLOSED);
    else if (this.#isInList)
      this.#rows.push({
        place: this.line - 1,
        fault: 'the JSON array is never closed. Was the file cut short?',
      });
    return this.#rows;
  }

  /** Most records are one line, which is parsed without being scanned first. */
  #wholeLine(start: number): Row<T> | undefined {
    if (this.#lineTried === this.line) return undefined;
    this.#lineTried = this.line;
    const text = this.#text.slice(start, Math.max(start, this.#text.indexOf('\n', start))).trimEnd();
    if (!text.endsWith('}') || this.#held.overflows(text)) return undefined;
    try {
      return { place: this.line, text, value: this.parse(text) };
    } catch {
      return undefined;
    }
  }

  /** In a file with a record on each line, a brace at the margin begins one, unless a value is due. */
  #beginsNextRecord(at: number): boolean {
    const previous = at > 0 ? this.#text.charCodeAt(at - 1) : this.#lastCode;
    if (previous !== LF || this.line !== this.#firstLine + 1) return false;
    const before = (this.#held.text + this.#text.slice(this.#start, at)).trimEnd();
    const opened = before.split('[').length - before.split(']').length;
    return !/[:[]$|\{\{$/.test(before) && !(before.endsWith(',') && opened > 0);
  }

  #hold(end: number): void {
    if (this.#isRefused) return;
    const text = this.#text.slice(this.#start, end);
    if (!this.#held.overflows(text)) return this.#held.add(text);
    this.#rows.push({ place: this.#firstLine, ...this.#held.refusal(text) });
    this.#held.clear();
    this.#isRefused = true;
  }

  #finish(end: number, fault?: string): void {
    this.#hold(end);
    if (!this.#isRefused) this.#rows.push(this.#rowOf(this.#held.take(), fault));
    [this.#state, this.#isRefused] = ['between', false];
  }

  #rowOf(text: string, fault?: string): Row<T> {
    const place = this.#firstLine;
    if (fault) return { place, text: text.trimEnd(), fault };
    try {
      return { place, text, value: this.parse(text) };
    } catch (error) {
      return { place, text, fault: messageOf(error) };
    }
  }
}

export function objectRows<T>(
  chunks: AsyncIterable<string> | Iterable<string>,
  parse: (text: string) => T,
  options?: ObjectOptions,
): AsyncGenerator<Row<T>[]> {
  return scanned(chunks, new ObjectScanner(parse, options));
}
