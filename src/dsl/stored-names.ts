// The names under which SQL++ statements store what they define.
import type { FunctionText, Name } from '../sqlpp/statements.js';

export const DEFAULT_DATAVERSE = 'Default';

export type StoredFunction = FunctionText & { readonly dataverse: string };

export const entryKey = (kind: string, name: string): string => `sqlpp ${kind}:${name}`;

export const functionKey = (name: string, arity: number): string =>
  `${name.replace(/[^.]*$/, (own) => own.toLowerCase().replaceAll('-', '_'))}@${arity}`;

/** What is in the default dataverse goes by its own name alone, as it does in a JSON query. */
export function fullName(name: Name, dataverse: string): string {
  const steps = name.length > 1 ? name : [dataverse, ...name];
  return steps.slice(steps[0] === DEFAULT_DATAVERSE ? 1 : 0).join('.');
}
