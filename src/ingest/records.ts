import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { DewberryError } from '../base/errors.js';
import { stringifyJson } from '../base/json.js';
import type { Json, JsonObject } from '../base/json.js';
import type { DatasetDefinition } from '../engines/engine.js';
import { conformerOf, RecordFault } from './conform.js';
import { rowError } from './input.js';
import type { Row } from './input.js';

const BATCH_SIZE = 2000;

/** A row that could not be stored, with its text as the file has it. */
export type BadRow = {
  readonly file?: string;
  readonly line: number;
  readonly field?: string;
  readonly error: string;
  readonly text?: string;
};

export interface Checking {
  /** What an error calls a place, and the file that it is in. */
  readonly unit: string;
  readonly file?: string;
  /** Brings a record's values into the spelling of JSON. */
  readonly respell?: (record: Json) => Json;
  /** Takes the bad rows. Without it, the first is an error. */
  readonly onBadRows?: (rows: BadRow[]) => void | Promise<void>;
}

export async function* inBatches(
  records: Iterable<unknown> | AsyncIterable<unknown>,
): AsyncGenerator<Json[]> {
  let batch: Json[] = [];
  for await (const record of records) {
    if (batch.push(record as Json) < BATCH_SIZE) continue;
    yield batch;
    batch = [];
    await yieldToEventLoop();
  }
  yield batch;
}

export async function* numbered(batches: AsyncIterable<readonly Json[]>): AsyncGenerator<Row[]> {
  let place = 0;
  for await (const batch of batches) yield batch.map((value) => ({ place: ++place, value }));
}

/** The rows as records that fit `definition`. */
export async function* checked(
  definition: DatasetDefinition,
  batches: AsyncIterable<Row[]>,
  { unit, file, respell = (record) => record, onBadRows }: Checking,
): AsyncGenerator<JsonObject[]> {
  const conform = conformerOf(definition);
  for await (const rows of batches) {
    const [records, bad] = [[] as JsonObject[], [] as BadRow[]];
    for (const row of rows) {
      const { place, value = null, fault, text } = row;
      if (fault && !onBadRows) throw rowError(row, `${unit} ${place}`);
      try {
        if (fault) throw new RecordFault(fault);
        records.push(conform(respell(value)));
      } catch (error) {
        if (!(error instanceof RecordFault)) throw error;
        if (!onBadRows)
          throw new DewberryError('bad_record', `${unit} ${place}: ${error.message}`, error.field);
        bad.push({
          file,
          line: place,
          field: error.field,
          error: error.message,
          text: text ?? stringifyJson(value),
        });
      }
    }
    if (bad.length > 0) await onBadRows?.(bad);
    yield records;
  }
}
