// The two dashboards, with the charts and the scales that the built-in page would choose for them.
// An axis is `count` steps from `start`: a histogram's bars, a map's cells, or the times that a brush can end on.
import { schemaFile } from '../harness.js';
import { flightsFile, SALES_SCHEMA, SALES_YEARS, salesFile, writeSchema } from './datasets.js';

const HOUR = 3_600_000;
export const COUNT = { name: 'count', of: '*' };
const timeAxis = (start, end, step) => ({ start, step, count: (end - start) / step });

export const FLIGHTS = {
  dataset: 'flights',
  file: flightsFile,
  schemaFile: () => schemaFile('flights'),
  table: '*',
  time: 'date',
  fields: {
    date: { kind: 'time', axes: [timeAxis(Date.UTC(2001, 0), Date.UTC(2001, 6), HOUR)] },
    origin: { kind: 'values', isMapped: true, values: ['ORD', 'DFW', 'ATL', 'LAX', 'PHX', 'STL', 'DTW'] },
    destination: { kind: 'values', values: ['ORD', 'DFW', 'ATL', 'LAX', 'PHX', 'STL', 'DTW'] },
    delay: { kind: 'number', axes: [{ start: -100, step: 10, count: 21 }] },
    distance: { kind: 'number', axes: [{ start: 0, step: 100, count: 25 }] },
  },
  columns: ['date', 'origin', 'destination', 'delay', 'distance'],
  rounds: [
    { measure: COUNT, picked: ['date', 'delay', 'origin', 'distance'] },
    { measure: COUNT, picked: ['delay', 'destination', 'date', 'distance'] },
    { measure: { name: 'avg', of: 'delay' }, picked: ['distance', 'date', 'origin', 'delay'] },
  ],
};

export const SALES = {
  dataset: 'sales',
  file: salesFile,
  schemaFile: () => writeSchema('sales', SALES_SCHEMA),
  table: `* EXCLUDE (location) REPLACE (amount::DECIMAL(9, 2) AS amount),
    location[1] AS location_x, location[2] AS location_y`,
  time: 'sold_at',
  fields: {
    sold_at: { kind: 'time', axes: [timeAxis(SALES_YEARS.start, SALES_YEARS.end, 6 * HOUR)] },
    location: {
      kind: 'point',
      axes: [
        { start: -125, step: 0.5, count: 116 },
        { start: 24, step: 0.5, count: 52 },
      ],
    },
    channel: { kind: 'values', values: ['channel 0', 'channel 1', 'channel 2', 'channel 3'] },
    department: { kind: 'values', values: [0, 1, 2, 3, 4, 5].map((n) => `department ${n}`) },
    product: { kind: 'values', values: [0, 1, 2, 3, 4, 5].map((n) => `product ${n}`) },
    is_member: { kind: 'values', values: [true, false] },
    amount: { kind: 'number', axes: [{ start: 0, step: 10, count: 28 }] },
    quantity: { kind: 'number', axes: [{ start: 1, step: 1, count: 20 }] },
  },
  columns: ['sold_at', 'channel', 'department', 'product', 'is_member', 'amount', 'quantity', 'id'],
  rounds: [
    { measure: { name: 'sum', of: 'amount' }, picked: ['sold_at', 'amount', 'department', 'location'] },
    { measure: { name: 'avg', of: 'amount' }, picked: ['quantity', 'is_member', 'sold_at', 'product'] },
    { measure: { name: 'sum', of: 'amount' }, picked: ['location', 'channel', 'amount', 'sold_at'] },
  ],
};
