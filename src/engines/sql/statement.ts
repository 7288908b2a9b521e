import { DewberryError } from '../../base/errors.js';
import { scan, select, variable } from '../../sqlpp/build.js';
import { isAggregate } from '../../sqlpp/functions/index.js';
import type { Block, Expr, FromTerm, Projection, Select } from '../../sqlpp/tree.js';
import { childrenOf, conjunctsOf, stepsOf } from '../../sqlpp/walk.js';
import { orderSql } from './aggregates.js';
import type { SortKey } from './aggregates.js';
import { align } from './coerce.js';
import { sortable } from './forms.js';
import {
  isRelational,
  lower,
  lowerCondition,
  objectOf,
  sortKeys,
  withBindings,
  withVariable,
} from './lower.js';
import type { Dialect, Relation, Scope } from './lower.js';
import type { Spellings } from './spellings.js';
import {
  asScalar,
  comparable,
  itemType,
  leavesOf,
  mapLeaves,
  orAbsent,
  scalar,
  unpack,
  unsupported,
} from './values.js';
import type { Leaf, Value } from './values.js';

/** The leaves of `row` are the table's first columns, in order. */
export interface SqlTable {
  readonly sqlName: string;
  readonly row: Value;
  /** Whether the next column is the row's serial number, which AT then names. */
  readonly hasSerial?: boolean;
  /** Offers a better way to the rows of the variable `as` that satisfy all the `conditions`. */
  readonly access?: (as: string, conditions: readonly Expr[]) => Access | undefined;
}

/** With `sql` in place of the table, the `satisfied` conditions need no further check. */
export interface Access {
  readonly sql: string;
  readonly satisfied: readonly Expr[];
  readonly note: string;
}

/** A FROM clause and the variables that it binds. */
interface Rows {
  readonly from: string;
  readonly scope: Scope;
}

type Source = Relation & { readonly serial?: string };
type Tail = Partial<Pick<Select, 'orderBy' | 'limit' | 'offset'>>;

/**
 * Lowers one SQL++ query, built by the middleware or bound, to one SQL statement. Every column in it gets a name of its own, so no reference needs
 * a table's name, and any FROM clause can be wrapped in a subquery without rewriting them.
 */
export class Statement {
  readonly tablesRead = new Set<SqlTable>();
  readonly notes = new Set<string>();
  readonly #top: Scope;
  readonly #spell: Spellings;
  #names = 0;

  constructor(
    dialect: Dialect,
    private readonly tables: Pick<ReadonlyMap<string, SqlTable>, 'get'>,
  ) {
    this.#spell = dialect.spellings;
    this.#top = {
      dialect,
      variables: new Map(),
      relation: (collection, outer) => this.#relation(collection, outer, true),
    };
  }

  lower(query: Expr): Relation {
    const top = this.#top;
    return this.#relation(isRelational(query, top) ? query : select(query), top);
  }

  /** The condition as it reads in a statement on `table` itself, such as DELETE. */
  lowerFilter(table: SqlTable, as: string, where: Expr): string {
    return lowerCondition(where, withVariable(this.#top, as, table.row));
  }

  #subquery(sql: string): string {
    return `(${sql}) AS ${this.#name()}`;
  }

  #name(): string {
    return `c${this.#names++}`;
  }

  /** Gives each leaf of `value` a column name. */
  #project(value: Value): { columns: string; row: Value } {
    const columns: string[] = [];
    const row = mapLeaves(value, (leaf) => {
      const name = this.#name();
      columns.push(`${flagSql(leaf)} AS ${name}`);
      return { type: leaf.type, sql: name };
    });
    return { columns: columns.join(', ') || `TRUE AS ${this.#name()}`, row };
  }

  /** With `keepsOrder`, the sort keys come along as columns, since SQL forgets the order of a subquery. */
  #relation(expr: Expr, scope: Scope, keepsOrder = false): Relation {
    if (expr.kind === 'let') return this.#relation(expr.body, withBindings(expr.bindings, scope), keepsOrder);
    const named = expr.kind === 'variable' ? scope.variables.get(expr.name) : undefined;
    if (named?.kind === 'named') return this.#relation(named.expr, named.scope, keepsOrder);
    const { blocks, ...tail } =
      expr.kind === 'select' ? expr : select(variable('.'), { from: [scan(expr, '.')] });
    if (blocks.length === 1) return this.#block(blocks[0]!, tail, scope, keepsOrder);
    const branches = blocks.map((block) => this.#block(block, {}, scope));
    const projections = align(
      this.#spell,
      branches.map(({ row }) => row),
    ).map((row) => this.#project(row));
    const sql = projections
      .map(({ columns }, i) => `SELECT ${columns} FROM ${this.#subquery(branches[i]!.sql)}`)
      .join(' UNION ALL ');
    return { sql, row: projections[0]!.row };
  }

  #block(block: Block, tail: Tail, outer: Scope, keepsOrder = false): Relation {
    const conditions = new Set(conjunctsOf(block.where));
    const names = [...block.from.flatMap(({ as, at }) => [as, at]), ...block.let.map(({ as }) => as)];
    const isShadowed = names.lastIndexOf(names[0]) > 0;
    let { from, scope } = this.#from(block.from, outer, isShadowed ? undefined : conditions);
    scope = withBindings(block.let, scope);
    if (conditions.size > 0)
      from += ` WHERE ${[...conditions].map((c) => lowerCondition(c, scope)).join(' AND ')}`;
    if (isGrouped(block)) ({ from, scope } = this.#group(block, { from, scope }, outer));

    const value = output(block, scope);
    const { columns, row } = this.#project(block.distinct ? comparable(value, 'DISTINCT') : value);
    const keys = sortKeys(tail.orderBy ?? [], scope);
    // PostgreSQL orders DISTINCT rows only by expressions that are written among their columns.
    const kept =
      keepsOrder || block.distinct ? keys.map(({ direction }) => ({ sql: this.#name(), direction })) : [];
    const isShown = (key: SortKey): boolean =>
      leavesOf(value).some((leaf) => [sortable(this.#spell, leaf), flagSql(leaf)].includes(key.sql));
    if (block.distinct && !keys.every(isShown)) throw unsupported('Ordering DISTINCT rows by what they lack');
    const all = [columns, ...kept.map(({ sql }, i) => `${keys[i]!.sql} AS ${sql}`)].join(', ');
    const sql = `SELECT ${block.distinct ? 'DISTINCT ' : ''}${all} FROM ${from}${orderSql(keys)}${pageSql(tail)}`;
    return { sql, row, order: orderSql(kept) };
  }

  #group({ groupBy }: Block, rows: Rows, outer: Scope): Rows {
    let { from } = rows;
    let values = groupBy.map(({ expr }) => comparable(lower(expr, rows.scope), 'GROUP BY'));
    if (values.flatMap(leavesOf).some(({ sql }) => !/^c\d+$/.test(sql))) {
      const projections = values.map((value) => this.#project(value));
      from = this.#subquery(`SELECT *, ${projections.map(({ columns }) => columns).join(', ')} FROM ${from}`);
      values = projections.map(({ row }) => row);
    }
    const keys = groupBy.map(({ expr, as }, i) => ({ expr, as, value: values[i]! }));
    const columns = values.flatMap(leavesOf).map(({ sql }) => sql);
    const variables = new Map([...outer.variables, ...keys.map(({ as, value }) => [as, value] as const)]);
    return {
      from: columns.length > 0 ? `${from} GROUP BY ${columns.join(', ')}` : from,
      scope: { ...this.#top, variables, group: { rows: rows.scope, keys } },
    };
  }

  /** Removes from `conditions` those that the first table's way of access satisfies. */
  #from(terms: readonly FromTerm[], outer: Scope, conditions?: Set<Expr>): Rows {
    let from = '';
    let scope: Scope = { ...outer, group: undefined };
    for (const term of terms) {
      if (term.kind === 'rightJoin') throw unsupported('RIGHT JOIN here');
      const [isJoin, isOuter] = [
        term.kind !== 'scan' && term.kind !== 'unnest',
        term.kind.startsWith('left'),
      ];
      const source = this.#source(
        term,
        'on' in term ? outer : scope,
        isJoin ? '' : from,
        from ? undefined : conditions,
      );
      let { sql, row } = source;
      if (isOuter) {
        const matched = this.#name();
        [sql, row] = [
          this.#subquery(`SELECT *, TRUE AS ${matched} FROM ${sql}`),
          orAbsent(row, `(${matched} IS NULL)`),
        ];
      }
      scope = withVariable(scope, term.as, row);
      if (term.at !== undefined) {
        if (from || !source.serial) throw unsupported('AT here');
        scope = withVariable(scope, term.at, scalar('int', source.serial));
      }
      const on = 'on' in term ? lowerCondition(term.on, scope) : 'TRUE';
      if (isOuter && /\(SELECT /.test(on)) throw unsupported('A subquery in the condition of an outer join');
      from = isJoin
        ? `${from} ${isOuter ? 'LEFT ' : ''}JOIN ${'on' in term ? '' : 'LATERAL '}${sql} ON ${on}`
        : sql;
    }
    return { from: from || this.#subquery('SELECT 1'), scope };
  }

  /** A FROM clause that pairs each row of `left`, if there is one, with each item of `expr`. */
  #source({ expr, as, at }: FromTerm, scope: Scope, left: string, conditions?: Set<Expr>): Source {
    const pair = (sql: string): string => (left ? `${left} CROSS JOIN ${sql}` : sql);
    if (expr.kind !== 'dataset' && isRelational(expr, scope)) {
      const { sql, row } = this.#relation(expr, scope);
      return { sql: pair(`${left ? 'LATERAL ' : ''}${this.#subquery(sql)}`), row };
    }
    const table = this.#tableAt(expr, scope);
    if (table) {
      const row = mapLeaves(table.row, ({ type }) => ({ type, sql: this.#name() }));
      const serial = at !== undefined && table.hasSerial ? this.#name() : undefined;
      const columns = [...leavesOf(row).map(({ sql }) => sql), ...(serial ? [serial] : [])];
      const access = conditions && table.access?.(as, [...conditions]);
      for (const condition of access?.satisfied ?? []) conditions?.delete(condition);
      if (access) this.notes.add(access.note);
      return {
        sql: pair(`${access?.sql ?? table.sqlName} AS ${this.#name()}(${columns.join(', ')})`),
        row: narrowed(row, expr),
        serial,
      };
    }
    // In the select list, unnest is far cheaper than the lateral join that it would be in FROM.
    const list = asScalar(lower(expr, scope), 'FROM');
    if (list.hidesMissing) throw unsupported('Iterating over items that may be MISSING');
    const item = scalar(itemType(list), this.#name());
    const items = `unnest(${list.sql}) AS ${item.sql}`;
    return {
      sql: this.#subquery(left ? `SELECT *, ${items} FROM ${left}` : `SELECT ${items}`),
      row: unpack(this.#spell, item),
    };
  }

  #tableAt(expr: Expr, scope: Scope): SqlTable | undefined {
    const steps = expr.kind === 'dataset' ? [expr.name] : stepsOf(expr);
    if (!steps || (expr.kind !== 'dataset' && scope.variables.has(steps[0]!))) return undefined;
    const name = steps.join('.');
    const table = this.tables.get(name);
    if (!table) throw new DewberryError('unknown_dataset', `Dataset ${name} does not exist.`);
    this.tablesRead.add(table);
    return table;
  }
}

function flagSql({ sql, flags }: Leaf): string {
  return flags ? `(${flags} IS NULL AND ${sql})` : sql;
}

/** A record with only the columns that its query reads. */
function narrowed(row: Value, source: Expr): Value {
  const only = source.kind === 'dataset' && source.only;
  if (!only || row.kind !== 'record') return row;
  return { ...row, columns: row.columns.filter(({ path }) => only.includes(path[0]!)) };
}

function pageSql({ limit, offset }: Tail): string {
  if (typeof limit === 'object' || typeof offset === 'object')
    throw unsupported('A computed LIMIT or OFFSET');
  return (limit === undefined ? '' : ` LIMIT ${limit}`) + (offset ? ` OFFSET ${offset}` : '');
}

function expressionsOf(projection: Projection): Expr[] {
  return projection.kind === 'value'
    ? [projection.expr]
    : projection.kind === 'items'
      ? projection.items.map(({ expr }) => expr!)
      : [];
}

function hasAggregate(expr: Expr): boolean {
  return (
    (expr.kind === 'call' && isAggregate(expr.name) && !expr.over) || childrenOf(expr).some(hasAggregate)
  );
}

function isGrouped({ groupBy, projection }: Block): boolean {
  return groupBy.length > 0 || expressionsOf(projection).some(hasAggregate);
}

/** Binding has written `*` out, and the middleware builds none. */
function output({ projection }: Block, scope: Scope): Value {
  const values = expressionsOf(projection).map((expr) => lower(expr, scope));
  return projection.kind === 'items'
    ? objectOf(projection.items.map(({ as }, i) => [as!, values[i]!]))
    : values[0]!;
}
