import { memoized } from '../base/collections.js';
import { DewberryError, didYouMean } from '../base/errors.js';
import { show } from '../base/json.js';
import { call, path } from '../sqlpp/build.js';
import { print } from '../sqlpp/printer.js';
import type { Expr } from '../sqlpp/tree.js';
import { childrenOf } from '../sqlpp/walk.js';
import { badRequest } from './check.js';
import { holdsShapes, pathIn } from './registration.js';
import type { Dataset, ScalarType } from './registration.js';

/** The variable that stands for a record of the queried dataset. */
export const RECORD = 't';

/** A value that a query can name, and the SQL++ that reads it. */
export interface Field {
  readonly name: string;
  /** For a Bag, the type of its items. */
  readonly type: ScalarType;
  readonly isBag?: boolean;
  /** Such a field can only be selected. */
  readonly holdsShapes?: boolean;
  readonly expr: Expr;
}

export type Datatype = ScalarType | 'Bag';

/** Expressions are the same when their text is. */
export const textOf = memoized(print);

export const variablesIn: (expr: Expr) => readonly string[] = memoized((expr) =>
  expr.kind === 'variable' ? [expr.name] : childrenOf(expr).flatMap(variablesIn),
);

export const coordinatesOf = memoized(({ name, expr }: Field): Field[] =>
  ['get_x', 'get_y'].map((getter) => ({ name, type: 'Number', expr: call(getter, expr) })),
);

export function datatypeOf(field: Field): Datatype {
  return field.isBag ? 'Bag' : field.type;
}

export function requireType(field: Field, types: readonly Datatype[], use: string, at?: string): void {
  if (types.includes(datatypeOf(field))) return;
  const hint = field.isBag ? ' Unnest it to use its items.' : '';
  throw badRequest(
    `${use} does not apply to ${show(field.name)}, which is a ${datatypeOf(field)}.${hint}`,
    at,
  );
}

/** The names that are known at one stage of a query. A later field hides an earlier one of its name. */
export class Fields {
  private constructor(
    private readonly owner: string,
    private readonly byName: ReadonlyMap<string, Field>,
    private readonly hierarchies: ReadonlyMap<string, ReadonlyMap<string, Field>> = new Map(),
  ) {}

  static of(owner: string, fields: readonly Field[]): Fields {
    return new Fields(owner, new Map(fields.map((field) => [field.name, field])));
  }

  static ofDataset(dataset: Dataset, variable: string): Fields {
    const byName = new Map<string, Field>();
    for (const field of dataset.fields) {
      if (field.datatype === 'Hierarchy') continue;
      const { name } = field;
      const type =
        field.datatype === 'Bag' ? { type: field.innerType, isBag: true } : { type: field.datatype };
      const expr = path(variable, ...pathIn(dataset, name));
      byName.set(name, { name, ...type, ...(holdsShapes(field) && { holdsShapes: true }), expr });
    }
    const hierarchies = dataset.fields
      .filter((field) => field.datatype === 'Hierarchy')
      .map(
        ({ name, levels }) =>
          [name, new Map(levels.map(({ level, field }) => [level, byName.get(field)!]))] as const,
      );
    return new Fields(`dataset ${dataset.name}`, byName, new Map(hierarchies));
  }

  get all(): Field[] {
    return [...this.byName.values()];
  }

  with(fields: readonly Field[]): Fields {
    if (fields.length === 0) return this;
    const byName = new Map(this.byName);
    for (const field of fields) byName.set(field.name, field);
    return new Fields(this.owner, byName, this.hierarchies);
  }

  find(name: string): Field | undefined {
    return this.byName.get(name);
  }

  /** What a name in `select.field` stands for. A Hierarchy stores nothing, so it adds nothing to a row. */
  selected(name: string): Field[] {
    if (name === '*') return this.all;
    return this.hierarchies.has(name) && !this.byName.has(name) ? [] : [this.find(name) ?? this.get(name)];
  }

  get(name: string, at?: string): Field {
    const field = this.byName.get(name);
    if (field?.holdsShapes) throw badRequest(`${show(name)} holds shapes, so it can only be selected.`, at);
    if (field) return field;
    const levels = this.hierarchies.get(name);
    if (levels) {
      const names = [...levels.values()].map((level) => level.name).join(', ');
      throw badRequest(`${show(name)} is a Hierarchy. Group by a level of it, or name one of: ${names}.`, at);
    }
    const hint = didYouMean(name, [...this.byName.keys(), ...this.hierarchies.keys()]);
    throw new DewberryError('unknown_field', `There is no field ${show(name)} in ${this.owner}.${hint}`, at);
  }

  /** The fields of a Hierarchy from the top down, and the place of `level` among them. */
  levelIn(name: string, level: string): { levels: Field[]; place: number } {
    const levels = this.hierarchies.get(name);
    if (!levels)
      throw badRequest(
        `level applies to a Hierarchy, and ${show(name)} is a ${datatypeOf(this.get(name, 'field'))}.`,
        'field',
      );
    if (levels.has(level)) return { levels: [...levels.values()], place: [...levels.keys()].indexOf(level) };
    const hint = didYouMean(level, levels.keys()) || ` Its levels are: ${[...levels.keys()].join(', ')}.`;
    throw badRequest(`${show(name)} has no level ${show(level)}.${hint}`, 'apply.args.level');
  }
}
