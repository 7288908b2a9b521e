// A side takes `move(state, field)`, and perhaps `hover(gesture)`. Outside the timing, `rowsOf` makes an answer JSON.
import { DuckDBInstance } from '@duckdb/node-api';
import { Client } from '../../../dist/src/client/node.js';
import { COUNT } from './boards.js';
import { batchOf, chartsOf, statementsOf } from './charts.js';

const OPTION = { sliceMillis: 250, continueSeconds: 0, trace: true };

/** Through the client that the page uses. A move ends with the frame that covers all the records. */
export async function dewberrySide(server, board, hasHints) {
  const client = new Client(server.url);
  await client.query({ dataset: board.dataset, select: { limit: 1 } });
  return {
    hover: ({ field, standing }) =>
      hasHints && client.prefetch({ batch: batchOf(board, standing, field) }, field),
    move: (state) =>
      new Promise((resolve, reject) => {
        const request = { batch: batchOf(board, state), option: OPTION };
        // Reading on to the end spares the server a cancellation that the page would not send.
        const follow = async () => {
          for await (const { results, progress = 1 } of client.stream(request, { category: 'dashboard' }))
            if (progress === 1) resolve(results);
          throw new Error('No frame covered all the records.');
        };
        follow().catch(reject);
      }),
    rowsOf: (results) => results,
    close: () => client.close(),
  };
}

/** The records in memory and in time order, with money as DECIMAL, and a connection for each chart. */
export async function openDuckDB(board, file) {
  const instance = await DuckDBInstance.create();
  // A brush on the time adds a chart.
  const charts = chartsOf(board, { measure: COUNT, picks: {} }).length + 1;
  const connections = await Promise.all(Array.from({ length: charts }, () => instance.connect()));
  await connections[0].run(`CREATE TABLE ${board.dataset} AS SELECT ${board.table} FROM '${file}'`);
  return {
    connections,
    close() {
      for (const connection of connections) connection.closeSync();
      instance.closeSync();
    },
  };
}

export function duckdbSide({ connections, close }, board) {
  const asJson = (value) => (typeof value === 'bigint' ? Number(value) : value);
  return {
    move: (state) =>
      Promise.all(
        statementsOf(board, state).map(async (sql, i) =>
          (await connections[i].runAndReadAll(sql)).getRowObjectsJS(),
        ),
      ),
    rowsOf: (results) =>
      results.map((rows) =>
        rows.map((row) =>
          Object.fromEntries(Object.entries(row).map(([key, value]) => [key, asJson(value)])),
        ),
      ),
    close,
  };
}
