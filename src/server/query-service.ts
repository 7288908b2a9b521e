import { randomUUID } from 'node:crypto';
import { DewberryError } from '../base/errors.js';
import type { ErrorCode } from '../base/errors.js';
import { indentedJson, stringifyJson } from '../base/json.js';
import type { Dewberry } from '../core/dewberry.js';
import { badRequest } from '../dsl/check.js';
import { parseScript } from '../sqlpp/parser/statements.js';
import { changeIn } from '../statements/script.js';
import { Handles } from './handles.js';
import type { Reply } from './handles.js';
import { statusAfterWrite } from './http.js';
import type { Call } from './http.js';
import { publicUrlOf } from './public-url.js';
import type { Route } from './router.js';
import { formOf, serviceRequestOf, serviceSchema } from './service-request.js';
import type { ServiceRequest } from './service-request.js';

/** AsterixDB's numbers for the errors that it shares with Dewberry. */
const ERROR_NUMBERS: Partial<Record<ErrorCode, number>> = { syntax_error: 1001, unknown_dataset: 1077 };

const ok = (body: object): Reply => ({ status: 200, body: body as Reply['body'] });

function send({ response }: Call, { status, body }: Reply, pretty = false): void {
  response
    .status(status)
    .type('json')
    .end((pretty ? indentedJson : stringifyJson)(body));
}

function handleOf({ request }: Call, kind: 'status' | 'result', id: string): string {
  return `${publicUrlOf(request)}/query/service/${kind}/${id}`;
}

function metricsSince(started: number, resultCount: number): object {
  const elapsedTime = `${(performance.now() - started).toFixed(3)}ms`;
  return { elapsedTime, executionTime: elapsedTime, resultCount };
}

function failure(error: DewberryError, ids: object, started = performance.now()): Reply {
  const errors = [{ code: ERROR_NUMBERS[error.code] ?? 1, msg: error.message }];
  const status = error.code === 'timeout' ? 'timeout' : 'fatal';
  const metrics = { ...metricsSince(started, 0), errorCount: 1 };
  return { status: error.status, body: { ...ids, errors, status, metrics, ...error.toJSON() } };
}

/** The statuses after which browsers or HTTP libraries send a request again unasked. */
const RESENT = [408, 429, 503];

/** What a script has written before it fails is kept, so nothing must run it again unasked. */
function statusOfScript(error: DewberryError, { statement, readonly, planOnly }: ServiceRequest): number {
  if (!RESENT.includes(error.status) || readonly || planOnly || !changeIn(parseScript(statement)))
    return error.status;
  const status = statusAfterWrite(error);
  return RESENT.includes(status) ? 500 : status;
}

/** SQL++ over HTTP, in the shape of AsterixDB's API. */
class QueryService {
  readonly #handles = new Handles();
  /** With the `client_context_id` of each. */
  readonly #running = new Map<AbortController, string | undefined>();

  constructor(private readonly dewberry: Dewberry) {}

  async answer(call: Call): Promise<void> {
    const requestID = randomUUID();
    let given: ServiceRequest;
    try {
      given = await serviceRequestOf(call);
    } catch (error) {
      return send(call, failure(call.visit.fail(error), { requestID }));
    }
    const { mode, pretty, contextId: clientContextID } = given;
    const ids = { requestID, clientContextID };
    const execute = (): Promise<Reply> => this.#execute(call, given, ids);
    if (mode === 'immediate') return send(call, await execute(), pretty);
    const done = this.#handles.add(requestID, execute);
    if (mode === 'async')
      return send(
        call,
        ok({ ...ids, status: 'running', handle: handleOf(call, 'status', requestID) }),
        pretty,
      );
    const reply = await done;
    const handle = handleOf(call, 'result', requestID);
    send(call, reply.status === 200 ? ok({ ...reply.body, results: undefined, handle }) : reply, pretty);
  }

  status(call: Call): object {
    const id = call.request.params.id!;
    const reply = this.#handles.get(id);
    if (!reply) return { status: 'running' };
    if (reply.status === 200) return { status: 'success', handle: handleOf(call, 'result', id) };
    return { ...reply.body, status: reply.body.status === 'timeout' ? 'timeout' : 'failed' };
  }

  result(call: Call): void {
    const reply = this.#handles.get(call.request.params.id!);
    if (!reply)
      throw new DewberryError('not_found', 'The request is still running, so it has no result yet.');
    send(call, reply.status === 200 ? ok(reply.body.results as object) : reply);
  }

  async cancel(call: Call): Promise<object> {
    const { client_context_id: id } = await formOf(call);
    if (typeof id !== 'string') throw badRequest('Name the request by its client_context_id.');
    const named = [...this.#running].filter(([, contextId]) => contextId === id);
    if (named.length === 0)
      throw new DewberryError('not_found', 'No request with this client_context_id is running.');
    for (const [controller] of named)
      controller.abort(new DewberryError('cancelled', 'The request was cancelled.'));
    return { cancelled: named.length };
  }

  async #execute({ signal, caller, visit }: Call, given: ServiceRequest, ids: object): Promise<Reply> {
    const { statement, timeoutMillis, wantsPlan, contextId, ...options } = given;
    const [started, controller] = [performance.now(), new AbortController()];
    if (given.mode !== 'async') signal.addEventListener('abort', () => controller.abort(signal.reason));
    const late = new DewberryError(
      'timeout',
      `The request took longer than its timeout of ${timeoutMillis} ms.`,
    );
    const timer = timeoutMillis ? setTimeout(() => controller.abort(late), timeoutMillis) : undefined;
    this.#running.set(controller, contextId);
    try {
      const outcome = await this.dewberry
        .prepare(statement)
        .execute({ ...options, caller, signal: controller.signal });
      const { results, mutationCount } = outcome;
      const plans = wantsPlan ? { optimizedLogicalPlan: outcome.plan } : {};
      const metrics = {
        ...metricsSince(started, results.length),
        resultSize: Buffer.byteLength(stringifyJson(results)),
        ...(mutationCount > 0 && { mutationCount }),
      };
      return ok({ ...ids, signature: { '*': '*' }, results, plans, status: 'success', metrics });
    } catch (cause) {
      const error = visit.fail(controller.signal.aborted ? controller.signal.reason : cause);
      return { ...failure(error, ids, started), status: statusOfScript(error, given) };
    } finally {
      clearTimeout(timer);
      this.#running.delete(controller);
    }
  }
}

export function queryService(dewberry: Dewberry): Route[] {
  const [service, path] = [new QueryService(dewberry), '/query/service'];
  const routes: Omit<Route, 'role'>[] = [
    {
      method: 'post',
      path,
      summary: 'Runs SQL++, given in JSON or a form.',
      body: serviceSchema,
      handle: (call) => service.answer(call),
    },
    {
      method: 'get',
      path,
      summary: 'Runs SQL++ that changes nothing.',
      query: serviceSchema,
      handle: (call) => service.answer(call),
    },
    {
      method: 'get',
      path: `${path}/status/:id`,
      summary: 'Says how an async request stands.',
      handle: (call) => service.status(call),
    },
    {
      method: 'get',
      path: `${path}/result/:id`,
      summary: 'Gives the results of an async or deferred request.',
      handle: (call) => service.result(call),
    },
    {
      method: 'delete',
      path: '/admin/requests/running',
      summary: 'Cancels SQL++ requests.',
      query: serviceSchema.pick({ client_context_id: true }).required(),
      handle: (call) => service.cancel(call),
    },
  ];
  return routes.map((route) => ({ ...route, role: 'admin' }));
}
