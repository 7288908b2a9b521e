import { at } from '../base/errors.js';
import { show } from '../base/json.js';
import { folded } from '../sqlpp/bind/constants.js';
import { op } from '../sqlpp/build.js';
import type { Kind } from '../sqlpp/functions/define.js';
import {
  canonicalName,
  commonKind,
  isAggregate,
  isOperator,
  isWindowFunction,
  noSuchFunction,
  resultKind,
} from '../sqlpp/functions/index.js';
import { parse } from '../sqlpp/parser/queries.js';
import type { Call, Expr } from '../sqlpp/tree.js';
import { childrenOf, mapChildren, stepsOf } from '../sqlpp/walk.js';
import { badRequest } from './check.js';
import { RECORD } from './fields.js';
import type { Field, Fields } from './fields.js';
import { VALUE_TYPES } from './registration.js';
import type { AppendSpec } from './request.js';
import { withFunctionsInlined } from './stored-functions.js';
import type { MetadataReader } from './stored-functions.js';

// A definition may name earlier ones, so a short chain of them could otherwise double in size at each link.
const MAX_NODES = 100_000;

/** Only a definition over groups has `window`, which takes its calls with OVER. */
export function resolveAppend(
  { field, definition, type, as }: AppendSpec,
  fields: Fields,
  metadata?: MetadataReader,
  window?: (call: Call) => Expr,
): Field {
  if (field !== undefined) at('field', () => fields.selected(field));
  const [expr, kind] = at('definition', () => {
    const inlined = withFunctionsInlined(parse(definition), metadata);
    if (sizeOf(inlined) > MAX_NODES)
      throw badRequest('With the functions that it calls, this definition is too large.');
    const parsed = withCanonicalNames(inlined, window !== undefined);
    const kind = kindOf(parsed, fields);
    const bound = bind(parsed, fields, window);
    if (sizeOf(bound) > MAX_NODES)
      throw badRequest('With the definitions that it names, this one is too large.');
    return [bound, kind] as const;
  });
  if (kind !== 'unknown' && kind !== VALUE_TYPES[type]) {
    throw badRequest(`${show(definition)} gives a value of type ${kind}, not a ${type}.`, 'type');
  }
  return { name: as, type, expr };
}

function withCanonicalNames(expr: Expr, takesWindows: boolean): Expr {
  const inner = mapChildren(expr, (child) =>
    withCanonicalNames(child, takesWindows && !(expr.kind === 'call' && expr.over)),
  );
  if (inner.kind !== 'call') return inner;
  const name = canonicalName(inner.name);
  if (name === undefined) throw noSuchFunction(inner.name);
  const needsRows = isAggregate(name) || isWindowFunction(name);
  if (needsRows && !takesWindows) throw badRequest(`A definition sees one record, so it cannot use ${name}.`);
  if (needsRows !== !!inner.over)
    throw badRequest(needsRows ? `${name} needs an OVER clause here.` : `${name} takes no OVER clause.`);
  if (name.startsWith('current_'))
    throw badRequest(`A definition cannot use ${name}, since its answer would change with no write.`);
  return isOperator(name)
    ? op(name, ...inner.args)
    : folded({ ...inner, name, dataverse: undefined }, name, inner.args);
}

function namedField(expr: Expr, fields: Fields): Field | undefined {
  const steps = stepsOf(expr);
  if (!steps) return undefined;
  // Cloudberry pastes a definition into a query that calls the record `t`.
  const isOfRecord = steps.length > 1 && steps[0] === RECORD && !fields.find(steps.join('.'));
  return fields.get(steps.slice(isOfRecord ? 1 : 0).join('.'));
}

function bind(expr: Expr, fields: Fields, window?: (call: Call) => Expr): Expr {
  const bound = namedField(expr, fields)?.expr ?? mapChildren(expr, (child) => bind(child, fields, window));
  return expr.kind === 'call' && expr.over ? window!(bound as Call) : bound;
}

function sizeOf(expr: Expr): number {
  let size = 0;
  for (const pending = [expr]; pending.length > 0 && size <= MAX_NODES; size++) {
    for (const child of childrenOf(pending.pop()!)) pending.push(child);
  }
  return size;
}

function kindOf(expr: Expr, fields: Fields): Kind {
  const field = namedField(expr, fields);
  if (field) return field.isBag ? 'array' : VALUE_TYPES[field.type];
  const kinds = childrenOf(expr).map((child) => kindOf(child, fields));
  switch (expr.kind) {
    case 'literal':
      if (expr.value === null) return 'unknown';
      return typeof expr.value === 'bigint' ? 'number' : (typeof expr.value as Kind);
    case 'missing':
      return 'unknown';
    case 'array':
    case 'object':
      return expr.kind;
    case 'index':
      commonKind('Indexing', ['array', kinds[0]!]);
      return itemKind(expr.of, fields);
    case 'operation':
      return resultKind(expr.operator, kinds);
    case 'call':
      return resultKind(expr.name, kinds.slice(0, expr.args.length));
    case 'case':
      // Children alternate between conditions and results, and an ELSE comes last.
      return commonKind(
        'CASE',
        kinds.filter((_, i) => i % 2 === 1 || i === kinds.length - 1),
      );
    case 'variable':
    case 'field':
    case 'select':
    case 'let':
    case 'dataset':
    case 'parameter':
    case 'quantified':
      throw badRequest("A definition may read only the record's own fields: no subquery and no dataset.");
  }
}

function itemKind(list: Expr, fields: Fields): Kind {
  const bag = namedField(list, fields);
  if (bag) return VALUE_TYPES[bag.type];
  if (list.kind === 'array')
    return commonKind(
      'An array',
      list.items.map((item) => kindOf(item, fields)),
    );
  // The functions that make arrays all make them of strings.
  return list.kind === 'call' && ['split', 'word_tokens'].includes(list.name) ? 'string' : 'unknown';
}
