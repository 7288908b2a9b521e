import { DewberryError } from '../../base/errors.js';
import { allOf, array, NULL, object, scan, select, variable } from '../../sqlpp/build.js';
import type { Binding, Block, Call, Expr, FromTerm, OrderTerm, Select } from '../../sqlpp/tree.js';
import { conjunctsOf, freeVariables, mapWindow, stepsOf } from '../../sqlpp/walk.js';
import type { Tables } from '../remote/backend.js';
import { overRows, takesRows } from './aggregates.js';
import { joinCondition, united } from './combining.js';
import { isDecimalPart } from './decimals.js';
import { FORMS, strictly, unsupported } from './forms.js';
import { asOneTest } from './gaps.js';
import { listsJoined } from './membership.js';
import { sortKey } from './order.js';
import { Parameters } from './parameters.js';
import { either, itemsOf, resultShape } from './shapes.js';
import type { Shape } from './shapes.js';
import { fieldOf, sourceOf } from './sources.js';
import type { Source, Value } from './sources.js';
import { projectionOf, Stage } from './stage.js';
import { narrowed } from './sums.js';
import type { AsterixTable } from './table.js';
import type { TimeIndexes } from './time-index.js';
import { Words } from './words.js';

type Scope = ReadonlyMap<string, Value>;

const itemsIn = (collection: Expr): Select => select(variable('.'), { from: [scan(collection, '.')] });

/** A block that is being rewritten. `rows` is its scope before it groups. */
interface Frame {
  readonly from: FromTerm[];
  readonly stage: Stage;
  rows: Scope;
}

/** Rewrites one statement's trees into ones that mean the same in AsterixDB. Every variable gets a name of its own. */
export class Rewriter {
  readonly parameters = new Parameters();
  readonly words = new Words(this.parameters);
  /** The innermost is last. */
  readonly #frames: Frame[] = [];
  #names = 0;

  constructor(
    private readonly tables: Tables<AsterixTable>,
    private readonly indexes: TimeIndexes,
    private readonly hasWideSums = false,
  ) {}

  /** The query, and the shape of its items. */
  query(query: Expr, scope: Scope = new Map()): { query: Select; shape: Shape } {
    if (query.kind === 'let') return this.query(query.body, this.#inlined(query.bindings, scope));
    const isCollection =
      this.#tableOf(query, scope) ??
      (query.kind === 'variable' && scope.get(query.name)!.expr.kind === 'select');
    const whole = isCollection ? itemsIn(query) : query.kind === 'select' ? query : select(query);
    const { expr, shape } = this.#select(whole, scope);
    return { query: expr as Select, shape: itemsOf(shape) };
  }

  /** A condition on the records of `table`, and the variable that names them in it. */
  filter(table: AsterixTable, as: string, where: Expr): Binding {
    const name = this.#fresh();
    return {
      as: name,
      expr: this.#value(where, new Map([[as, sourceOf(table, this.parameters).item(variable(name))]])).expr,
    };
  }

  #fresh(): string {
    return `_v${this.#names++}`;
  }

  #inlined(bindings: readonly Binding[], outer: Scope): Scope {
    const scope = new Map(outer);
    for (const { as, expr } of bindings) scope.set(as, this.#value(expr, scope));
    return scope;
  }

  #tableOf(expr: Expr, scope: Scope): AsterixTable | undefined {
    const steps = expr.kind === 'dataset' ? [expr.name] : stepsOf(expr);
    if (!steps || (expr.kind !== 'dataset' && scope.has(steps[0]!))) return undefined;
    const table = this.tables(steps.join('.'));
    if (!table) throw new DewberryError('unknown_dataset', `Dataset ${steps.join('.')} does not exist.`);
    return table;
  }

  #source(collection: Expr, scope: Scope): Source {
    const table = this.#tableOf(collection, scope);
    if (table) return sourceOf(table, this.parameters);
    const { expr, shape } = this.#value(collection, scope);
    return { expr, item: (item) => ({ expr: item, shape: itemsOf(shape) }) };
  }

  #value(expr: Expr, scope: Scope): Value {
    const of = (part: Expr): Value => this.#value(part, scope);
    if (this.#tableOf(expr, scope)) return this.#select(itemsIn(expr), scope);
    switch (expr.kind) {
      case 'literal':
        return {
          expr,
          shape: expr.value === null ? 'none' : typeof expr.value === 'string' ? 'string' : 'other',
        };
      case 'missing':
        return { expr, shape: 'none' };
      case 'variable':
        return scope.get(expr.name)!;
      case 'field':
        return fieldOf(of(expr.of), expr.name);
      case 'index': {
        const list = of(expr.of);
        return { expr: { ...expr, of: list.expr, index: of(expr.index).expr }, shape: itemsOf(list.shape) };
      }
      case 'array': {
        const items = expr.items.map(of);
        const shape = items.map((item) => item.shape).reduce(either, 'none');
        return { expr: array(items.map((item) => item.expr)), shape: { items: shape } };
      }
      case 'object': {
        const members = expr.members.map(({ name, value }) => [name, of(value)] as const);
        return {
          expr: object(members.map(([name, member]) => [name, member.expr])),
          shape: { members: members.map(([name, member]) => [name, member.shape]) },
        };
      }
      case 'case': {
        const [results, otherwise] = [expr.branches.map(({ then }) => of(then)), of(expr.otherwise ?? NULL)];
        const branches = expr.branches.map(({ when }, i) => ({
          when: of(when).expr,
          then: results[i]!.expr,
        }));
        const shape = results.map((result) => result.shape).reduce(either, otherwise.shape);
        return { expr: { kind: 'case', branches, otherwise: otherwise.expr }, shape };
      }
      case 'let':
        return this.#value(expr.body, this.#inlined(expr.bindings, scope));
      case 'quantified': {
        const inner = new Map(scope);
        const bindings = expr.bindings.map((binding) => {
          const [source, as] = [this.#source(binding.expr, inner), this.#fresh()];
          inner.set(binding.as, source.item(variable(as)));
          return { expr: source.expr, as };
        });
        return {
          expr: { ...expr, bindings, condition: this.#value(expr.condition, inner).expr },
          shape: 'other',
        };
      }
      case 'operation': {
        const test = expr.operator === 'OR' && asOneTest(expr, (part) => of(part).expr);
        return test ? { expr: test, shape: 'other' } : this.#applied(expr.operator, expr.operands.map(of));
      }
      case 'call':
        if (expr.name === 'word_tokens') return this.#wordList(of(expr.args[0]!).expr);
        return takesRows(expr) ? this.#overRows(expr) : this.#applied(expr.name, expr.args.map(of));
      case 'select':
        return this.#select(expr, scope);
      default:
        throw unsupported('A parameter');
    }
  }

  #applied(name: string, given: readonly Value[]): Value {
    if (!Object.hasOwn(FORMS, name)) throw unsupported(`The function ${name}`);
    const args =
      name.startsWith('if_') || name === 'decimal_sum' || isDecimalPart(name) ? given : given.map(narrowed);
    const shapes = args.map(({ shape }) => shape);
    return { expr: FORMS[name]!(args, this.parameters), shape: resultShape(name, shapes) };
  }

  #overRows(given: Call): Value {
    const { stage, rows: scope } = this.#frames.at(-1)!;
    const of = (part: Expr): Value => this.#value(part, scope);
    const over = given.over && {
      ...mapWindow({ ...given.over, orderBy: [] }, (part) => of(part).expr),
      orderBy: this.#order(given.over.orderBy, scope),
    };
    return overRows(
      { ...given, over, filter: given.filter && of(given.filter).expr },
      given.args.map((arg) => this.#argument(arg)),
      stage,
      this.hasWideSums,
    );
  }

  /** AsterixDB copies a variable's expression into each mention, unless it is unnested. A wide sum's is too large for that. */
  #argument(arg: Expr): Value {
    const { from, rows } = this.#frames.at(-1)!;
    if (arg.kind !== 'call' || !isDecimalPart(arg.name)) return this.#value(arg, rows);
    const value = this.#value(arg.args[0]!, rows);
    if (value.shape !== 'wide' || from.length === 0) return this.#applied(arg.name, [value]);
    const as = this.#fresh();
    from.push({ kind: 'unnest', expr: array([value.expr]), as });
    return this.#applied(arg.name, [{ expr: variable(as), shape: 'wide' }]);
  }

  #order(terms: readonly OrderTerm[], scope: Scope): OrderTerm[] {
    return terms.map((term) => ({ ...term, expr: sortKey(this.#value(term.expr, scope)) }));
  }

  #select(query: Select, outer: Scope): Value {
    const blocks = query.blocks.map((block) => this.#block(block, outer));
    const count = (given: Select['limit']): Select['limit'] =>
      typeof given === 'object' ? this.#value(given, outer).expr : given;
    const shape = blocks.map((each) => each.shape).reduce(either);
    const own = blocks.map(({ block }) => block);
    const expr: Select = {
      kind: 'select',
      blocks: own.length > 1 ? [united(own, () => this.#fresh())] : own,
      orderBy: this.#order(query.orderBy, blocks[0]!.scope),
      limit: count(query.limit),
      offset: count(query.offset),
    };
    return { expr, shape: { items: shape } };
  }

  #block(written: Block, outer: Scope): { block: Block; scope: Scope; shape: Shape } {
    const table = written.from[0] && this.#tableOf(written.from[0].expr, outer);
    const given =
      table?.kind === 'dataset' ? { ...written, where: this.indexes.conditionOf(written, table) } : written;
    const stage = new Stage(() => this.#fresh(), this.parameters);
    const frame: Frame = { from: [], stage, rows: outer };
    this.#frames.push(frame);
    const { scope, conditions } = this.#from(given, frame.from, outer);
    const rows = (frame.rows = this.#inlined(given.let, scope));
    const filter = this.#filter(given, rows);
    const where = allOf([filter.where, ...conditions]);
    const after = new Map(rows);
    for (const key of given.groupBy) {
      const { expr, shape } = this.#value(key.expr, rows);
      after.set(key.as, { expr: stage.key(expr), shape });
    }
    const { expr, shape } = this.#value(projectionOf(given), after);
    this.#frames.pop();
    const projection = { kind: 'value', expr } as const;
    return {
      block: { projection, distinct: given.distinct, ...stage.rows([...frame.from, ...filter.joins], where) },
      scope: after,
      shape,
    };
  }

  #filter({ from, where }: Block, rows: Scope): { joins: FromTerm[]; where?: Expr } {
    const of = (part: Expr): Expr => this.#value(part, rows).expr;
    if (from.length === 0) return { joins: [], where: where && of(where) };
    return listsJoined(where, of, this.parameters, () => this.#fresh());
  }

  /** Fills `from`, and gives the conditions that its terms need. */
  #from(given: Block, from: FromTerm[], outer: Scope): { scope: Scope; conditions: Expr[] } {
    const [scope, conditions] = [new Map(outer), [] as Expr[]];
    const of = (part: Expr): Expr => this.#value(part, scope).expr;
    const isReady = (part: Expr): boolean => [...freeVariables(part)].every((name) => scope.has(name));
    for (const term of given.from) {
      const as = this.#fresh();
      if (term.at !== undefined) throw unsupported('AT');
      if (term.kind === 'unnest' && term.expr.kind === 'call' && term.expr.name === 'word_tokens') {
        const earlier = conjunctsOf(given.where).filter(isReady).map(of);
        const tokens = this.words.tokens(of(term.expr.args[0]!), as, from, earlier);
        from.push(tokens.term);
        conditions.push(tokens.where);
        scope.set(term.as, { expr: tokens.word, shape: 'string' });
      } else {
        const source = this.#source(term.expr, scope);
        scope.set(term.as, source.item(variable(as)));
        from.push({
          ...term,
          expr: source.expr,
          as,
          ...('on' in term && { on: joinCondition(term.on, of) }),
        });
      }
    }
    return { scope, conditions };
  }

  #wordList(text: Expr): Value {
    const { term, where, word } = this.words.tokens(text, this.#fresh(), this.#frames.at(-1)?.from ?? []);
    return { expr: strictly([text], select(word, { from: [term], where })), shape: { items: 'string' } };
  }
}
