import { ROWS_FORMS, statistic, summing } from '../sql/aggregates.js';
import { quotient } from '../sql/arithmetic.js';
import { convert } from '../sql/coerce.js';
import { numeric } from '../sql/forms.js';
import { FORMS } from '../sql/functions.js';
import type { Dialect } from '../sql/lower.js';
import { intervalBin, intervalSql, timestampSql } from '../sql/time.js';
import { asScalar, pack, scalar } from '../sql/values.js';
import { DUCKDB_DECIMAL_FORMS } from './decimals.js';
import { sumOfMixed } from './mixed.js';
import { DUCKDB_PATTERN_FORMS } from './patterns.js';
import { SPELLINGS } from './spellings.js';
import { DUCKDB_TEXT_FORMS } from './text.js';

export const DUCKDB: Dialect = {
  spellings: SPELLINGS,
  forms: {
    ...FORMS,
    ...DUCKDB_DECIMAL_FORMS,
    ...DUCKDB_TEXT_FORMS,
    ...DUCKDB_PATTERN_FORMS,
    DIV: numeric((a, b) => `${a} // nullif(${b}, 0)`, quotient),
    interval_bin: intervalBin(
      (time, origin, size) => `time_bucket(${intervalSql(size)}, ${time}, ${timestampSql(origin)})`,
    ),
  },
  rowsForms: {
    ...ROWS_FORMS,
    sum: summing((spell, [arg], apply, { distinct }) => {
      const { type, sql } = asScalar(arg!, 'SUM');
      if (type === 'mixed' && !distinct) return scalar(type, sumOfMixed(sql, apply));
      // Compensated summation keeps the order of the rows out of all but the last digit.
      return scalar(
        type,
        apply(
          type === 'int' ? 'sum' : 'fsum',
          convert(spell, { type, sql }, type === 'int' ? type : 'double'),
        ),
      );
    }),
    avg(spell, args, apply, call) {
      const { type, sql } = asScalar(args[0]!, 'AVG');
      return type === 'int'
        ? scalar('double', apply('avg', sql))
        : statistic('favg')(spell, args, apply, call);
    },
    median: statistic('median'),
    array_agg: (spell, [arg], apply) => {
      const { type, sql, missing } = pack(spell, arg!);
      return {
        ...scalar({ items: type }, `coalesce(${apply('list', sql)}, [])`),
        hidesMissing: missing !== false,
      };
    },
  },
};
