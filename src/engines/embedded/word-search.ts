import { isDeepStrictEqual } from 'node:util';
import { sumOf } from '../../base/collections.js';
import { ALL_TIME, intersect, isEmpty } from '../../base/ranges.js';
import type { TimeRange } from '../../base/ranges.js';
import { parseTime } from '../../base/time.js';
import { wordsOf } from '../../base/words.js';
import { literal, object, path } from '../../sqlpp/build.js';
import type { Expr } from '../../sqlpp/tree.js';
import type { SqlTable } from '../sql/statement.js';
import { textSql } from './spellings.js';
import type { IndexSegment, Table, WordIndex } from './state.js';
import { hasWordsSql } from './text.js';
import { indexedUpTo } from './word-index.js';

// In microseconds, as measured on generated tweets. Only their ratios matter. A statement costs about the same to start
// either way.
const COST = {
  scanRecord: 0.3,
  scanMatch: 4,
  lookup: 700,
  posting: 0.06,
  probeRecord: 0.01,
};
const ALL_WORDS = object([['mode', literal('all')]]);

interface Search {
  readonly condition: Expr;
  readonly field: number;
  readonly words: readonly string[];
}

function textOf(expr: Expr | undefined): string | undefined {
  return expr?.kind === 'literal' && typeof expr.value === 'string' ? expr.value : undefined;
}

function searchIn(condition: Expr, fields: readonly (Expr | undefined)[]): Search | undefined {
  if (condition.kind !== 'call' || condition.name !== 'ftcontains') return undefined;
  const [text, keywords, options = ALL_WORDS] = condition.args;
  const field = fields.findIndex((expr) => expr && isDeepStrictEqual(expr, text));
  const phrases = (keywords?.kind === 'array' ? keywords.items : [keywords]).map(textOf);
  if (field < 0 || !isDeepStrictEqual(options, ALL_WORDS) || !phrases.every((phrase) => phrase !== undefined))
    return undefined;
  const words = [...new Set(phrases.flatMap(wordsOf))];
  return words.length > 0 ? { condition, field, words } : undefined;
}

/** A range outside which `condition` cannot hold. */
function boundsIn(condition: Expr, time: Expr): TimeRange {
  if (condition.kind !== 'operation' || !isDeepStrictEqual(condition.operands[0], time)) return ALL_TIME;
  const bound = condition.operands[1];
  const at =
    bound?.kind === 'call' && bound.name === 'datetime' ? parseTime(textOf(bound.args[0]) ?? '') : undefined;
  if (at === undefined) return ALL_TIME;
  const start = ['>', '>=', '='].includes(condition.operator) ? at : ALL_TIME.start;
  return { start, end: ['<', '<=', '='].includes(condition.operator) ? at + 1 : ALL_TIME.end };
}

function isCheaperThanScan(
  segments: readonly IndexSegment[],
  words: readonly string[],
  range: TimeRange,
): boolean {
  const records = sumOf(segments, ({ size, span }) => {
    const { start, end } = intersect(span, range);
    return (size * (end - start)) / (span.end - span.start);
  });
  const postings = words.map((word) =>
    sumOf(segments, ({ common, size }) => common.find(([other]) => other === word)?.[1] ?? size / 1000),
  );
  const lookups = sumOf(postings, (count) => COST.lookup * segments.length + COST.posting * count);
  // A scan splits into words only the texts that hold every word as a substring, and that is its dearest step.
  const matching = Math.min(...postings) / sumOf(segments, ({ size }) => size);
  const scan = (COST.scanRecord + COST.scanMatch * matching) * records;
  return lookups + COST.probeRecord * records < scan;
}

/** Chooses between the index and a scan for the `ftcontains` conditions on a table. */
export function wordAccess(table: Table, index: WordIndex | undefined): SqlTable['access'] {
  const { sqlName, definition, nextSerial } = table;
  if (!definition.fields.some(({ isText }) => isText)) return undefined;
  return (as, conditions) => {
    if (!conditions.some((condition) => condition.kind === 'call' && condition.name === 'ftcontains'))
      return undefined;
    const texts = definition.fields.map((field) => (field.isText ? path(as, ...field.path) : undefined));
    const searches = conditions.flatMap((condition) => searchIn(condition, texts) ?? []);
    if (searches.length === 0) return undefined;

    const time =
      definition.timeField === undefined
        ? undefined
        : path(as, ...definition.fields[definition.timeField]!.path);
    const range = time
      ? conditions.map((condition) => boundsIn(condition, time)).reduce(intersect)
      : ALL_TIME;
    const segments = index?.segments.filter(({ span }) => !isEmpty(intersect(span, range))) ?? [];
    const words = searches.flatMap((search) => search.words);
    const subject = `${words.join(', ')} in ${definition.name}`;
    if (segments.length === 0 || !isCheaperThanScan(segments, words, range)) {
      const reason =
        segments.length === 0 ? 'this range is not indexed' : 'that costs less than the word index';
      return { sql: sqlName, satisfied: [], note: `Scans for ${subject}: ${reason}.` };
    }

    const postings = searches.flatMap(({ field, words }) =>
      words.map((word) => {
        const each = segments.map(
          (segment) =>
            `SELECT ${segment.first}::BIGINT + unnest(offsets) AS serial FROM ${segment.sqlName} WHERE word = ${textSql(word)} AND field = ${field}`,
        );
        return `(${each.join(' UNION ALL ')})`;
      }),
    );
    const serials = postings.reduce(
      (found, next) => `(SELECT serial FROM ${next} SEMI JOIN ${found} USING (serial))`,
    );
    const unindexed = nextSerial - indexedUpTo(index);
    const scan = searches.map(({ field, words }) => hasWordsSql(`f${field}`, words)).join(' AND ');
    const tail =
      unindexed > 0 ? ` UNION ALL FROM ${sqlName} WHERE serial >= ${indexedUpTo(index)} AND ${scan}` : '';
    return {
      sql: `(FROM ${sqlName} WHERE serial IN ${serials}${tail})`,
      satisfied: searches.map(({ condition }) => condition),
      note: `Uses the word index for ${subject}${unindexed > 0 ? `, and scans ${unindexed} newer records` : ''}.`,
    };
  };
}
