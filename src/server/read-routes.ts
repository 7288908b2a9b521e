import { DewberryError } from '../base/errors.js';
import type { Dewberry } from '../core/dewberry.js';
import type { DashboardConfig } from '../dsl/dashboard.js';
import { requestSchema } from '../dsl/request.js';
import type { Request } from '../dsl/request.js';
import { Exchange } from './exchange.js';
import type { Call } from './http.js';
import { sendJson } from './http.js';
import type { Route } from './router.js';

async function answer(dewberry: Dewberry, call: Call, heartbeatMillis: number): Promise<void> {
  const { response, signal, visit } = call;
  const exchange = new Exchange(await call.json());
  let heartbeat: NodeJS.Timeout | undefined;
  // A proxy cuts a quiet response. The last frame is repeated, because a reader may take every line for one.
  const repeat = (line: string): void => {
    clearInterval(heartbeat);
    heartbeat = setInterval(() => response.writableLength > 0 || response.write(line), heartbeatMillis);
  };
  const send = (text: string): Promise<void> =>
    new Promise((resolve) => {
      if (!response.headersSent) {
        response.type(exchange.isStreamed ? 'application/x-ndjson' : 'json');
        // Otherwise nginx would hold frames back.
        if (exchange.isStreamed) response.set('x-accel-buffering', 'no');
      }
      const done = (): void => (response.off('close', done), resolve());
      response.on('close', done);
      if (!exchange.isStreamed) return void response.end(text, done);
      response.write(`${text}\n`, done);
      if (exchange.isLive) repeat(`${text}\n`);
    });
  try {
    await exchange.answer(dewberry, send, call);
  } catch (cause) {
    if (signal.aborted) return;
    const error = visit.fail(cause);
    // A reader that has stalled would keep what is unsent in memory.
    if (error.code === 'timeout' && response.writableLength > 0) return void response.destroy();
    if (!response.headersSent) response.status(error.status).type('json');
    response.write(`${exchange.encodeError(error)}\n`);
  } finally {
    clearInterval(heartbeat);
  }
  response.end();
}

export function readRoutes(
  dewberry: Dewberry,
  dashboards: readonly DashboardConfig[],
  heartbeatMillis: number,
): Route[] {
  // Anyone may ask, so those who ask at once share one place in the queue.
  let checking: Promise<void> | undefined;
  return [
    {
      method: 'post',
      path: '/berry',
      role: 'reader',
      summary: 'Answers a request: with an array of rows for each query, or with a line for each frame.',
      body: requestSchema,
      handle: (call) => answer(dewberry, call, heartbeatMillis),
    },
    {
      method: 'post',
      path: '/berry/explain',
      role: 'reader',
      summary: 'Gives the SQL++ of each query, and the views that it would read.',
      body: requestSchema,
      handle: async (call) => dewberry.explain((await call.json()) as Request),
    },
    {
      method: 'get',
      path: '/datasets',
      role: 'reader',
      summary: 'Lists the registered datasets.',
      handle: () => dewberry.datasets(),
    },
    {
      method: 'get',
      path: '/dashboards',
      role: 'reader',
      summary: "Gives the built-in dashboard's configurations.",
      handle: () => dashboards,
    },
    {
      method: 'get',
      path: '/healthz',
      role: 'anyone',
      summary: 'Succeeds if the engine answers a query.',
      async handle({ response, visit }) {
        try {
          await (checking ??= dewberry.checkHealth().finally(() => (checking = undefined)));
          sendJson(response, { status: 'ok' });
        } catch (cause) {
          // Anyone may ask, so the cause goes only to the log.
          visit.fail(cause);
          sendJson(response.status(503), new DewberryError('unavailable', 'The engine does not answer.'));
        }
      },
    },
  ];
}
