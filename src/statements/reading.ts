import { DewberryError, messageOf } from '../base/errors.js';
import { show } from '../base/json.js';
import type { Json } from '../base/json.js';
import { badRequest } from '../dsl/check.js';
import { parquetRecords } from '../engines/parquet.js';
import { parseAdmValue } from '../ingest/formats/adm.js';
import { CsvScanner, isBlank } from '../ingest/formats/csv.js';
import type { CsvRecord } from '../ingest/formats/csv.js';
import { ObjectScanner } from '../ingest/formats/objects.js';
import { rowError, scanned } from '../ingest/input.js';
import type { Row, Scanner, ScanOptions } from '../ingest/input.js';
import { numbered } from '../ingest/records.js';
import { Scratch } from '../ingest/scratch.js';
import { textIn } from '../ingest/source.js';
import type { Adapter } from '../sqlpp/statements.js';
import { construct } from '../sqlpp/values/construct.js';
import { fromJson } from '../sqlpp/values/json.js';
import { isIntegerType } from '../sqlpp/values/types.js';
import type { FieldType } from '../sqlpp/values/types.js';
import { fieldsFrom } from '../sqlpp/values/value.js';
import type { Value } from '../sqlpp/values/value.js';
import type { DatasetEntry } from './definitions.js';
import type { Host } from './host.js';
import { importedFiles } from './import-dir.js';
import { recordOf } from './output.js';

type Options = Adapter['options'];
export type Rows = AsyncIterable<Row<Value>[]>;

const FORMATS: Readonly<Record<string, 'objects' | 'delimited' | 'parquet'>> = {
  adm: 'objects',
  json: 'objects',
  'delimited-text': 'delimited',
  csv: 'delimited',
  tsv: 'delimited',
  parquet: 'parquet',
};

export function requiredOption({ name, options }: Adapter, option: string): string {
  if (!options[option]) throw badRequest(`The adapter ${name} needs the option ${show(option)}.`);
  return options[option];
}

export function formatOf({ format = 'adm', delimiter = ',' }: Options): (typeof FORMATS)[string] {
  if (!Object.hasOwn(FORMATS, format.toLowerCase()))
    throw new DewberryError(
      'unsupported',
      `The format ${show(format)} is not supported. These are: ${Object.keys(FORMATS).join(', ')}.`,
    );
  if (delimiter.length !== 1) throw badRequest('A delimiter is one character.');
  return FORMATS[format.toLowerCase()]!;
}

/** A cell that is not of its field's type stays text, for the check of the record to refuse by name. */
function cellValue(cell: string, { type, isOptional }: FieldType, { null: nullText }: Options): Value {
  if (cell === nullText || (isBlank(cell) && type !== 'string')) return isOptional ? null : undefined;
  if (typeof type !== 'string' || type === 'any' || (isIntegerType(type) && /[.e]/i.test(cell))) return cell;
  return construct(type, cell) ?? cell;
}

/** The cells of a line are the fields of the type, in order. As in AsterixDB, any after those are not read. */
class DelimitedScanner implements Scanner<Value> {
  readonly #csv: CsvScanner;
  readonly #fields: readonly FieldType[];
  #awaitsHeader: boolean;

  constructor(
    private readonly options: Options,
    { type, generatedKey }: DatasetEntry,
    scanning: ScanOptions,
  ) {
    this.#fields = type.fields.filter(({ name }) => name !== generatedKey?.join('.'));
    this.#csv = new CsvScanner(
      options.delimiter ?? (options.format?.toLowerCase() === 'tsv' ? '\t' : ','),
      scanning,
    );
    this.#awaitsHeader = options.header?.toLowerCase() === 'true' && this.line === 1;
  }

  get line(): number {
    return this.#csv.line;
  }

  get isBetweenRecords(): boolean {
    return this.#csv.isBetweenRecords && (!this.#awaitsHeader || this.line === 1);
  }

  scan(chunk: string): Row<Value>[] {
    return this.#rowsOf(this.#csv.scan(chunk, false));
  }

  end(isCut = false): Row<Value>[] {
    // A mark after the text shows which record, if any, had not reached its line end.
    const records = this.#csv.scan(isCut ? '\0' : '', true);
    const last = isCut ? records.pop() : undefined;
    if (last)
      records.push({ ...last, text: last.text.slice(0, -1), fault: 'it was cut off before its line end.' });
    return this.#rowsOf(records);
  }

  #rowsOf(found: readonly CsvRecord[]): Row<Value>[] {
    const [fields, records] = [this.#fields, found.filter(({ text }) => !isBlank(text))];
    if (this.#awaitsHeader && records.shift()) this.#awaitsHeader = false;
    return records.map(({ line: place, cells, text, fault, isTooLarge }) => {
      if (fault) return { place, text, fault, isTooLarge };
      if (cells.length < fields.length)
        return {
          place,
          text,
          fault: `it has ${cells.length} cells, but the type has ${fields.length} fields.`,
        };
      const value = fieldsFrom(
        fields.map((field, i) => [field.name, cellValue(cells[i]!, field, this.options)]),
      );
      return { place, text, value };
    });
  }
}

/** For text that starts at `line` of its file. */
export function scannerOf({ limits }: Host, options: Options, entry: DatasetEntry, line = 1): Scanner<Value> {
  const scanning = { line, mostRecordBytes: limits.recordBytes };
  return formatOf(options) === 'delimited'
    ? new DelimitedScanner(options, entry, scanning)
    : new ObjectScanner(parseAdmValue, scanning);
}

export async function* rowsOfFile(host: Host, file: string, options: Options, entry: DatasetEntry): Rows {
  if (formatOf(options) === 'parquet') {
    for await (const rows of numbered(parquetRecords(file)))
      yield rows.map((row) => ({ ...row, value: fromJson(row.value) }));
    return;
  }
  const scratch = new Scratch(host.scratch);
  try {
    yield* scanned(await textIn({ file }, options.encoding, scratch), scannerOf(host, options, entry));
  } finally {
    await scratch.clear();
  }
}

export function checkLocal(adapter: Adapter): void {
  if (adapter.name !== 'localfs')
    throw new DewberryError(
      'unsupported',
      `The adapter ${show(adapter.name)} is not supported here. Use localfs.`,
    );
  requiredOption(adapter, 'path');
  formatOf(adapter.options);
}

/** A row as a record of a dataset. An error says where the row was. */
export function storedRow(row: Row<Value>, entry: DatasetEntry, source: string): Json {
  const { place, value, fault } = row;
  if (fault) throw rowError(row, `${source}, line ${place}`);
  try {
    return recordOf(value, entry);
  } catch (error) {
    throw new DewberryError('bad_record', `${source}, line ${place}: ${messageOf(error)}`);
  }
}

/** The records in the files of a localfs adapter. */
export async function* storedRecords(
  host: Host,
  adapter: Adapter,
  entry: DatasetEntry,
  signal: AbortSignal,
): AsyncGenerator<Json[]> {
  checkLocal(adapter);
  for (const { file, name } of await importedFiles(host.importDir, adapter.options.path!)) {
    for await (const rows of rowsOfFile(host, file, adapter.options, entry)) {
      signal.throwIfAborted();
      yield rows.map((row) => storedRow(row, entry, name));
    }
  }
}
