import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { stringifyJson } from '../../../src/client/index.js';
import type { DatasetInfo, DewberryError, Query } from '../../../src/client/index.js';
import type { DashboardConfig } from '../../../src/dsl/dashboard.js';
import { useAnswer, useLoaded } from '../api.js';
import { formatNumber } from '../format.js';
import { hrefOf, updateLocation } from '../location.js';
import type { Parameters } from '../location.js';
import { Card, Problem, Switch } from '../parts.js';
import { Chips, Search, Timing, Trickle } from './controls.js';
import { loadLayout, loadScales } from './layout.js';
import type { Layout, Scales } from './layout.js';
import { COUNT } from './panel.js';
import type { Panel, View } from './panel.js';
import { panelsOf } from './panels.js';
import { usePrefetch } from './prefetch.js';
import { filtersOf, readSelection } from './selection.js';
import type { Selection } from './selection.js';

const SLICE_MILLIS = 250;
const LIVE_SECONDS = 7 * 86_400;

interface DashboardProps {
  readonly datasets: readonly DatasetInfo[];
  readonly configs: readonly DashboardConfig[];
  readonly parameters: Parameters;
  /** Rises when the connection comes back. */
  readonly returns: number;
}

function viewOf(
  { dataset, textField, measures }: Layout,
  { q, measure, perCapita }: Parameters,
  selection: Selection,
): View {
  const search =
    q?.trim() && textField !== undefined
      ? [{ field: textField, relation: 'contains' as const, values: [q] }]
      : [];
  return {
    selection,
    measure: measures.find(({ id }) => id === measure) ?? measures[0]!,
    isPerCapita: Boolean(perCapita),
    queryWithout: (...fields) => ({
      dataset,
      filter: [
        ...search,
        ...[...selection].flatMap(([field, pick]) => (fields.includes(field) ? [] : filtersOf(field, pick))),
      ],
    }),
  };
}

/** One batch, so that every figure on the page is of the same records. The totals come first. */
function batchOf({ queryWithout, measure }: View, panels: readonly Panel[]): Query[] {
  const aggregate = [{ ...COUNT.aggregate, as: 'records' }, measure.aggregate];
  return [{ ...queryWithout(), group: { by: [], aggregate } }, ...panels.flatMap(({ queries }) => queries)];
}

export function Dashboard(props: DashboardProps): JSX.Element {
  const { datasets, configs, parameters } = props;
  const configOf = ({ dataset }: DatasetInfo): DashboardConfig | undefined =>
    configs.findLast((config) => config.dataset === dataset);
  const info = parameters.dataset
    ? datasets.find(({ dataset }) => dataset === parameters.dataset)
    : (datasets.findLast(configOf) ?? datasets.find(({ timeSpan }) => timeSpan) ?? datasets[0]);
  if (info) {
    const picker = (
      <select
        class="title"
        aria-label="Dataset"
        value={info.dataset}
        onChange={(event) => (location.hash = hrefOf({ dataset: event.currentTarget.value }))}
      >
        {datasets.map((other) => (
          <option key={other.dataset} value={other.dataset}>
            {configOf(other)?.title ?? other.dataset}
          </option>
        ))}
      </select>
    );
    return <Loading key={info.dataset} {...props} info={info} config={configOf(info)} picker={picker} />;
  }
  return (
    <div class="welcome">
      <h1>{parameters.dataset ? `There is no dataset ${parameters.dataset}` : 'No data yet'}</h1>
      <p>Load a CSV, JSON or Parquet file, and its dashboard appears here.</p>
      <a class="button primary" href={hrefOf({ page: 'datasets' })}>
        Load a file
      </a>
    </div>
  );
}

interface BoardProps extends DashboardProps {
  readonly info: DatasetInfo;
  readonly picker: JSX.Element;
}

const SKELETON = ['full', 'half', 'half'].map((size, i) => <div key={i} class={`card skeleton ${size}`} />);

/** Works out the charts and their scales before the first is asked for. */
function Loading({ config, ...props }: BoardProps & { config?: DashboardConfig }): JSX.Element {
  const { info, picker, returns } = props;
  const { value, error } = useLoaded(async () => {
    const layout = await loadLayout(info, config);
    return { layout, scales: await loadScales(layout) };
  }, [stringifyJson([info.schema, config]), returns]);
  if (value) return <Board {...props} {...value} />;
  return (
    <>
      <div class="toolbar">{picker}</div>
      {error ? <Problem error={error} /> : <div class="panels">{SKELETON}</div>}
    </>
  );
}

function Board({
  info,
  layout,
  scales,
  picker,
  parameters,
  returns,
}: BoardProps & { layout: Layout; scales: Scales }): JSX.Element {
  const [retries, setRetries] = useState(0);
  const view = viewOf(layout, parameters, readSelection(parameters.where));
  const { measure, selection } = view;
  const panels = panelsOf(view, layout, scales, info);

  const option = {
    sliceMillis: SLICE_MILLIS,
    continueSeconds: parameters.live ? LIVE_SECONDS : 0,
    trace: true,
  };
  const request = { batch: batchOf(view, panels), option };
  const answer = useAnswer('dashboard', request, { panels, measure }, retries + returns);
  // Without the field's own pick, a hint stays the same throughout a drag.
  const filteredBy = (field: string): Query[] => {
    const rest = viewOf(layout, parameters, new Map([...selection].filter(([name]) => name !== field)));
    const others = panelsOf(rest, layout, scales, info).filter((panel) => panel.field !== field);
    return batchOf(rest, others);
  };
  const presenceIn = usePrefetch(panels, filteredBy, returns);
  const { frame, context } = answer;
  const [[total] = [], ...results] = frame?.results ?? [];
  const error =
    (answer.error as DewberryError | undefined)?.code === 'disconnected' ? undefined : answer.error;
  const isPartial = (frame?.progress ?? 1) < 1;
  const isWhole = answer.isCurrent && !isPartial;
  const isStale = !answer.isCurrent && answer.isLate;

  return (
    <>
      <div class="toolbar">
        {picker}
        {layout.textField !== undefined && <Search field={layout.textField} words={parameters.q} />}
        {layout.measures.length > 1 && (
          <select
            aria-label="Measure"
            value={measure.id}
            onChange={(event) => updateLocation({ measure: event.currentTarget.value })}
          >
            {layout.measures.map(({ id, label }) => (
              <option key={id} value={id}>
                {label}
              </option>
            ))}
          </select>
        )}
        <Switch
          label="Live"
          isOn={Boolean(parameters.live)}
          onChange={(isOn) => updateLocation({ live: isOn ? '1' : undefined })}
        />
        {parameters.live && layout.trickle && <Trickle route={layout.trickle} />}
      </div>
      <div class="summary">
        <p class={isStale || isPartial ? 'total dimmed' : 'total'} aria-live="polite" aria-busy={!isWhole}>
          <b>{formatNumber(total?.records)}</b> {total?.records === 1 ? 'record' : 'records'}
          {context && context.measure !== COUNT && (
            <>
              <b>{formatNumber(total?.value)}</b>{' '}
              {context.measure.label.replace(/^./, (first) => first.toLowerCase())}
            </>
          )}
        </p>
        <Chips selection={selection} layout={layout} />
        <Timing answer={answer} />
      </div>
      <Problem error={error}>
        <button onClick={() => setRetries(retries + 1)}>Try again</button>
      </Problem>
      {isWhole && total?.records === 0 && (
        <p class="notice">
          {info.rowCount === 0 ? 'This dataset has no records yet.' : 'No records match.'}
          {info.rowCount > 0 && (
            <button onClick={() => updateLocation({ q: undefined, where: undefined })}>
              Clear the search and filters
            </button>
          )}
        </p>
      )}
      <div class={isStale ? 'panels dimmed' : 'panels'} aria-busy={!isWhole}>
        {context?.panels.map((panel) => (
          <Card
            key={panel.id}
            title={panel.title}
            class={panel.size}
            actions={<Actions panel={panel} />}
            {...presenceIn(panel.id)}
          >
            {panel.draw(results.splice(0, panel.queries.length), selection)}
          </Card>
        )) ??
          (!error && SKELETON)}
      </div>
      {layout.credit && <footer>{layout.credit}</footer>}
    </>
  );
}

function Actions({ panel: { actions, queries, title } }: { panel: Panel }): JSX.Element {
  const query = queries.at(-1)!;
  return (
    <>
      {actions}
      <a
        class="request"
        href={hrefOf({ page: 'playground', dataset: query.dataset, request: stringifyJson(query) })}
        aria-label={`Open the request of ${title}`}
        title="Open this request in the playground"
      >
        {'{ }'}
      </a>
    </>
  );
}
