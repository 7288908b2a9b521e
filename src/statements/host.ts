import type { Limits } from '../base/limits.js';
import type { Writer } from '../catalog/writer.js';
import type { Engine } from '../engines/engine.js';
import type { UserFunction } from '../sqlpp/bind/scope.js';
import type { Value } from '../sqlpp/values/value.js';
import type { Evaluators } from './evaluator/pool.js';

/** What statements need of the Dewberry that they run in. */
export interface Host {
  readonly engine: Engine;
  readonly evaluators: Evaluators;
  readonly limits: Limits;
  readonly scratch: string;
  /** The one folder whose files statements may read. */
  readonly importDir?: string;
  writing<T>(write: (writer: Writer) => Promise<T>, signal?: AbortSignal): Promise<T>;
  /** Hears of what goes wrong where no request is waiting. */
  report(error: unknown): void;
}

/** What the statements of one script share. */
export interface Session {
  readonly host: Host;
  dataverse: string;
  /** By name and number of parameters. */
  readonly declared: Map<string, UserFunction>;
  readonly parameters: ReadonlyMap<string, Value>;
  readonly signal: AbortSignal;
}
