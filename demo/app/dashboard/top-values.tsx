import type { JSX } from 'preact';
import type { Row } from '../../../src/client/index.js';
import { formatNumber, formatValue } from '../format.js';
import type { Panel, View } from './panel.js';
import { pickedValues, select, toggled } from './selection.js';
import type { Selection } from './selection.js';

const SHOWN = 10;

function TopValues({
  field,
  isBag,
  rows,
  selection,
}: {
  field: string;
  isBag: boolean;
  rows: Row[];
  selection: Selection;
}): JSX.Element {
  const pick = selection.get(field);
  const largest = Math.max(...rows.map(({ value }) => Math.abs(Number(value))));
  if (rows.length === 0) return <p class="nothing">No values</p>;
  return (
    <ul class={pick ? 'values has-pick' : 'values'}>
      {rows.map(({ key = null, value }) => (
        <li key={`${typeof key} ${formatValue(key)}`}>
          <button
            aria-pressed={pickedValues(pick).includes(key)}
            style={{ '--share': Math.abs(Number(value)) / largest || 0 }}
            onClick={() => select(selection, [field, toggled(pick, key, isBag)])}
          >
            <span title={formatValue(key)}>
              {key === null ? <i>no value</i> : formatValue(key) || <i>empty</i>}
            </span>
            <data>{formatNumber(value)}</data>
          </button>
        </li>
      ))}
    </ul>
  );
}

export function topValuesPanel({ measure, queryWithout }: View, field: string, isBag: boolean): Panel {
  const item = `${field} item`;
  // The picked items of a Bag must all be there, so its chart shows what goes with them.
  const query = isBag ? queryWithout() : queryWithout(field);
  return {
    id: `values ${field}`,
    field,
    title: `Top ${field}`,
    size: 'quarter',
    queries: [
      {
        ...query,
        ...(isBag && {
          unnest: [{ [field]: item }],
          filter: [...query.filter!, { field: item, relation: 'isNotNull' }],
        }),
        group: { by: [{ field: isBag ? item : field, as: 'key' }], aggregate: [measure.aggregate] },
        select: { order: ['-value'], limit: SHOWN },
      },
    ],
    draw: ([rows], selection) => <TopValues {...{ field, isBag, selection }} rows={rows!} />,
  };
}
