// Mosaic in this process, with pre-aggregation, which it starts when the pointer enters a chart.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { tableFromArrays, tableToIPC } from '@uwdata/flechette';
import { clauseIntervals, clausePoints, Coordinator, makeClient, Selection } from '@uwdata/mosaic-core';
import { avg, count, desc, Query, sql, sum } from '@uwdata/mosaic-sql';
import { chartsOf, conditionsFor } from './charts.js';

export const LEFT_OUT = 'the newest records and the timeline of the brushed range';

const TIMELINE_PIXELS = 1200;
const FAR = 1e6;
const AGGREGATES = { count: () => count(), sum, avg };
const raw = (text) => sql([text]);

function connectorOf(connections, onRead) {
  let turn = 0;
  return {
    async query({ type, sql: text }) {
      const result = await connections[turn++ % connections.length].runAndReadAll(text);
      if (type !== 'arrow') return undefined;
      onRead(text);
      const columns = Object.entries(result.getColumnsObjectJS()).map(([name, values]) => [
        name,
        typeof values[0] === 'string' ? values : values.map(Number),
      ]);
      return tableToIPC(tableFromArrays(Object.fromEntries(columns)), { format: 'stream' });
    },
  };
}

function queryOf(board, chart, filter) {
  const keys = Object.entries(chart.keys).map(([as, key]) => [as, raw(key)]);
  const values = Object.entries(chart.values).map(([as, { name, of }]) => [as, AGGREGATES[name](of)]);
  const query = Query.from(board.dataset)
    .select(Object.fromEntries([...keys, ...values]))
    .where(conditionsFor(board, chart, {}).map(raw), filter)
    .groupby(Object.keys(chart.keys));
  return chart.order ? query.orderby(desc(chart.order)).limit(chart.limit) : query;
}

/** A bar or a cell counts as one pixel, which keeps Mosaic's tables as small as they can be. */
function clauseOf(field, { kind, axes }, pick, options) {
  if (kind === 'values')
    return clausePoints(
      [field],
      pick.map((value) => [value]),
      options,
    );
  const typed = (ends) => ends.map((end) => (kind === 'time' ? new Date(end) : end));
  const scales = axes.map(({ start, step, count }) => ({
    type: kind === 'time' ? 'utc' : 'linear',
    domain: typed([start, start + count * step]),
    range: [0, kind === 'time' ? TIMELINE_PIXELS : count],
  }));
  // Mosaic includes the upper end, and the page does not.
  const ranges = pick.map(([low, high], i) => typed([low ?? -FAR, (high ?? FAR) - axes[i].step / 1e4]));
  const columns = kind === 'point' ? [`${field}_x`, `${field}_y`] : [field];
  return clauseIntervals(columns, ranges, { ...options, scales, bin: 'floor' });
}

export function mosaicSide({ connections, close }, board) {
  const failures = [];
  let isMoving = false;
  const connector = connectorOf(connections, (text) => {
    if (isMoving && !text.includes('preagg_')) failures.push(`Not pre-aggregated: ${text}`);
  });
  const coordinator = new Coordinator(connector, { logger: null });
  let selection, charts;
  let clients = [];

  const clauseFor = (field, pick) =>
    clauseOf(field, board.fields[field], pick, {
      source: board.fields[field],
      clients: new Set(clients.filter((_, i) => charts[i].own === field)),
    });
  const connect = (chart) =>
    makeClient({
      coordinator,
      selection,
      query: (filter) => queryOf(board, chart, filter),
      queryError: (error) => failures.push(error.message),
    });
  const open = async (state) => {
    for (const client of clients) client.destroy();
    selection = Selection.crossfilter();
    charts = chartsOf(board, state).filter(({ keys }) => keys);
    clients = charts.map(connect);
    // Clients send their first queries in a later task.
    await sleep(0);
  };

  return {
    hover: ({ field, moves }) => selection.activate(clauseFor(field, moves[0].picks[field])),
    async move(state, field) {
      isMoving = field !== undefined;
      if (isMoving) selection.update(clauseFor(field, state.picks[field]));
      else await open(state);
      await selection.pending('value');
      await Promise.all(clients.map((client) => client.pending));
      assert.deepEqual(failures, []);
    },
    close,
  };
}
