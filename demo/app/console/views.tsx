import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { ViewInfo } from '../../../src/planner/views/listing.js';
import { client, useLoaded } from '../api.js';
import { formatBytes, formatNumber } from '../format.js';
import { Card, Problem } from '../parts.js';
import { useAction } from './action.js';

const NUMBER_COLUMNS = ['Rows', 'Size', 'Covers', 'Hits'];

function holdings({ definition }: ViewInfo): string {
  const {
    where,
    fields,
    keys = [],
    grainMillis,
    states,
  } = definition as {
    where?: string;
    fields?: string[];
    keys?: string[];
    states?: string[];
    grainMillis?: number;
  };
  const what =
    fields?.join(', ') ?? `${states!.join(', ')} by ${(grainMillis ? ['time', ...keys] : keys).join(', ')}`;
  return where ? `${what} where ${where}` : what;
}

export function Views(): JSX.Element {
  const [reloads, setReloads] = useState(0);
  const reload = (): void => setReloads(reloads + 1);
  const { value: views, error } = useLoaded(() => client.fetch<ViewInfo[]>('admin/views'), [reloads]);
  const dropping = useAction();
  const drop = (name: string): void =>
    dropping.run(() =>
      client.fetch(`admin/views/${encodeURIComponent(name)}`, { method: 'DELETE' }).then(reload),
    );
  return (
    <Card title="Views" actions={<button onClick={reload}>Refresh</button>}>
      <Problem error={error ?? dropping.error} />
      {views?.length === 0 && (
        <p class="nothing">No views yet. Dewberry makes them as dashboards ask for the same things again.</p>
      )}
      {Boolean(views?.length) && (
        <div class="scroller" tabIndex={0}>
          <table>
            <thead>
              <tr>
                {['Dataset', 'Kind', ...NUMBER_COLUMNS, 'Holds', ''].map((name) => (
                  <th key={name} class={NUMBER_COLUMNS.includes(name) ? 'number' : undefined}>
                    {name}
                  </th>
                ))}
              </tr>
            </thead>
            <tbody>
              {views!
                .toSorted((a, b) => b.hits - a.hits)
                .map((view) => (
                  <tr key={view.name}>
                    <td>{view.dataset}</td>
                    <td title={view.name}>
                      {view.declared
                        ? `${view.kind} “${view.name}”`
                        : `${view.kind} ${view.storage === 'disk' ? 'on disk' : 'in memory'}`}
                    </td>

                    {[
                      formatNumber(view.rows),
                      formatBytes(view.bytes),
                      `${Math.floor(100 * view.coveredShare + 1e-9)}%`,
                      formatNumber(view.hits),
                    ].map((text, i) => (
                      <td key={i} class="number">
                        {text}
                      </td>
                    ))}
                    <td class="long">
                      <code class="clamped" title={holdings(view)}>
                        {holdings(view)}
                      </code>
                    </td>
                    <td>
                      <button
                        class="quiet danger"
                        aria-label={`Drop ${view.name}`}
                        onClick={() => drop(view.name)}
                      >
                        Drop
                      </button>
                    </td>
                  </tr>
                ))}
            </tbody>
          </table>
        </div>
      )}
    </Card>
  );
}
