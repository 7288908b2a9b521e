import { DewberryError, messageOf } from '../base/errors.js';
import type { JsonObject } from '../base/json.js';
import { Database } from './embedded/database.js';
import { recordOf } from './embedded/parquet-records.js';
import { fileLiteral } from './embedded/staged-part.js';

/** The rows of a Parquet file as JSON records. A null is a field left out. */
export async function* parquetRecords(file: string): AsyncGenerator<JsonObject[]> {
  const database = await Database.open(':memory:');
  try {
    const connection = await database.connect('writer');
    const from = `FROM read_parquet(${fileLiteral(file)}, hive_partitioning = false)`;
    let [left] = await connection.row<[number]>(`SELECT count(*)::DOUBLE ${from}`);
    const header = await connection.run(`BEGIN; ${from} LIMIT 0`);
    const [names, types] = [header.columnNames(), header.columnTypes()];
    for await (const chunk of connection.stream(from)) {
      left -= chunk.rowCount;
      yield chunk.getRows().map((row) => recordOf(names, types, row));
    }
    if (left !== 0) throw new Error('it is damaged');
  } catch (error) {
    const cause = messageOf(error).replace('The engine failed: ', '').replaceAll(` '${file}'`, '');
    throw new DewberryError('bad_record', `The Parquet file cannot be read: ${cause}.`);
  } finally {
    await database.close();
  }
}
