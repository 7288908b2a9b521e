import { likeRuns } from '../../sqlpp/functions/patterns.js';
import { MOST_WILDCARDS } from '../sql/bounds.js';
import { convert } from '../sql/coerce.js';
import { strict } from '../sql/forms.js';
import type { Form } from '../sql/forms.js';
import { unsupported } from '../sql/values.js';
import type { Scalar } from '../sql/values.js';
import { tooLargeSql } from './database.js';
import { SPELLINGS, textSql } from './spellings.js';

const SHORT_PATTERN = 100;
const MOST_PATTERN = 2 * MOST_WILDCARDS;
const MOST_ADDED_BYTES = 64 << 10;

/** Computes each text once, however often `use` names it. */
function withTexts(args: readonly Scalar[], use: (...texts: string[]) => string): string {
  const sqls = args.map((arg) => convert(SPELLINGS, arg, 'string'));
  const isPlain = (sql: string, i: number): boolean => args[i]!.constant !== undefined || sql.length < 40;
  const computed = sqls.filter((sql, i) => !isPlain(sql, i));
  if (computed.length === 0) return use(...sqls);
  const names = sqls.map((sql, i) => (isPlain(sql, i) ? sql : `texts[${computed.indexOf(sql) + 1}]`));
  return `list_transform([[${computed.join(', ')}]], lambda texts: ${use(...names)})[1]`;
}

const nativeLike = (text: string, pattern: string): string => `${text} LIKE ${pattern} ESCAPE '\\'`;
const matches = (text: string, source: string): string => `regexp_full_match(${text}, ${source}, 's')`;

/** DuckDB's LIKE tries every place for each % that more follows. It also refuses a backslash at the end. */
const NEEDS_REGEXP = '%.*%.*[^%]|\\\\$';

function constantLike(text: string, pattern: string): string {
  if (pattern.length > MOST_PATTERN) throw unsupported(`A pattern of over ${MOST_PATTERN} characters`);
  const isNative = pattern.length <= SHORT_PATTERN && !new RegExp(NEEDS_REGEXP, 's').test(pattern);
  return isNative ? nativeLike(text, textSql(pattern)) : matches(text, textSql(likeRuns(pattern).join('.*')));
}

function computedLike(text: string, pattern: string): string {
  const translated = `CASE piece WHEN '%' THEN '.*' WHEN '_' THEN '.' ELSE regexp_escape(right(piece, 1)) END`;
  const pieces = `list_transform(regexp_extract_all(${pattern}, '(?s)\\\\.|.'), lambda piece: ${translated})`;
  const isNative = `length(${pattern}) <= ${SHORT_PATTERN} AND NOT regexp_matches(${pattern}, '${NEEDS_REGEXP}', 's')`;
  return `CASE WHEN ${isNative} THEN ${nativeLike(text, pattern)}
    WHEN length(${pattern}) > ${MOST_PATTERN} THEN ${tooLargeSql(`A pattern has over ${MOST_PATTERN} characters.`)}
    ELSE ${matches(text, `list_aggregate(${pieces}, 'string_agg', '')`)} END`;
}

const like = (prefix: string): Form =>
  strict((spell, text, pattern) => {
    const sql =
      typeof pattern.constant === 'string'
        ? constantLike(convert(spell, text, 'string'), pattern.constant)
        : withTexts([text, pattern], computedLike);
    return { type: 'boolean', sql: `${prefix}(${sql})` };
  });

/** Nested calls could multiply a text's length, in memory that DuckDB does not count. */
function boundedReplace(text: string, part: string, by: string): string {
  const count = `(strlen(${text}) - strlen(replace(${text}, ${part}, ''))) // strlen(${part})`;
  const passes = (times: string): string =>
    `${times} * (strlen(${by}) - strlen(${part})) > ${MOST_ADDED_BYTES}`;
  return `CASE WHEN ${part} = '' THEN ${by} || ${text}
    WHEN ${passes(`strlen(${text})`)} AND ${passes(count)} THEN ${tooLargeSql(`replace may add at most ${MOST_ADDED_BYTES >> 10} KB to a text.`)}
    ELSE replace(${text}, ${part}, ${by}) END`;
}

const replace = strict((spell, ...args) => {
  const [part, by] = args
    .slice(1)
    .map(({ constant }) => (typeof constant === 'string' ? Buffer.byteLength(constant) : NaN));
  const cannotGrow = part! > 0 && by! <= part!;
  return {
    type: 'string',
    sql: cannotGrow
      ? `replace(${args.map((arg) => convert(spell, arg, 'string')).join(', ')})`
      : withTexts(args, boundedReplace),
  };
});

/** The forms whose plain SQL could run on long after an interrupt. */
export const DUCKDB_PATTERN_FORMS = { LIKE: like(''), 'NOT LIKE': like('NOT '), replace };
