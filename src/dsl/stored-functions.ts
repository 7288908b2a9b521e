import { show } from '../base/json.js';
import { parse } from '../sqlpp/parser/queries.js';
import type { Expr } from '../sqlpp/tree.js';
import { canonicalName } from '../sqlpp/functions/index.js';
import { mapChildren } from '../sqlpp/walk.js';
import { badRequest } from './check.js';
import { DEFAULT_DATAVERSE, entryKey, fullName, functionKey } from './stored-names.js';
import type { StoredFunction } from './stored-names.js';

/** Reads an entry of the middleware's own state. */
export type MetadataReader = (key: string) => unknown;

// Functions that call functions could otherwise grow without bound as they are written out.
const MOST_CALLS = 1000;

interface Body {
  readonly dataverse: string;
  /** The functions that it stands in, outermost first. */
  readonly callers: readonly string[];
  readonly args?: ReadonlyMap<string, Expr>;
}

/** `definition` with each call of a stored function written out. A built-in function wins a name with no dataverse. */
export function withFunctionsInlined(definition: Expr, metadata: MetadataReader | undefined): Expr {
  let calls = 0;
  const inline = (expr: Expr, body: Body): Expr => {
    const { dataverse, callers, args } = body;
    if (expr.kind === 'variable' && args) {
      if (args.has(expr.name)) return args.get(expr.name)!;
      throw badRequest(
        `The function ${callers.at(-1)} reads ${show(expr.name)}, and a definition may read no dataset.`,
      );
    }
    const inner = mapChildren(expr, (child) => inline(child, body));
    if (inner.kind !== 'call' || inner.over) return inner;
    if (!args && inner.dataverse === undefined && canonicalName(inner.name) !== undefined) return inner;

    const name = fullName([inner.name], inner.dataverse ?? dataverse);
    const key = functionKey(name, inner.args.length);
    const stored = metadata?.(entryKey('function', key)) as StoredFunction | undefined;
    if (!stored) return inner;
    if (callers.includes(key)) throw badRequest(`The function ${name} calls itself, which is not supported.`);
    if (++calls > MOST_CALLS)
      throw badRequest('With the functions that it calls, this definition is too large.');
    return inline(parse(stored.body), {
      dataverse: stored.dataverse,
      callers: [...callers, key],
      args: new Map(stored.params.map((param, i) => [param, inner.args[i]!])),
    });
  };
  return inline(definition, { dataverse: DEFAULT_DATAVERSE, callers: [] });
}
