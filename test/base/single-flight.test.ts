import { once } from 'node:events';
import { expect, test, vi } from 'vitest';
import { SingleFlight } from '../../src/base/single-flight.js';

function pending() {
  const runs = [];
  const work = (signal) =>
    new Promise((resolve, reject) => {
      runs.push({ signal, resolve });
      void once(signal, 'abort').then(() => reject(signal.reason));
    });
  return { runs, work };
}

const stays = new AbortController().signal;

test('readers share one run, which outlives the first and gives each a copy', async () => {
  const [flights, { runs, work }, leave] = [
    new SingleFlight({ copy: structuredClone }),
    pending(),
    new AbortController(),
  ];
  const [first, ...others] = [leave.signal, stays, stays].map((signal) => flights.run('k', signal, work));
  leave.abort(new Error('gone'));
  await expect(first).rejects.toThrow('gone');
  runs[0].resolve([1]);
  const [a, b] = await Promise.all(others);
  expect([runs.length, a, b, a === b, flights.has('k')]).toEqual([1, [1], [1], false, false]);
});

test('work ends with its last reader, or lingers for the next if that reader asked', async () => {
  const [flights, { runs, work }] = [new SingleFlight(), pending()];
  const abandon = async (lingerMillis) => {
    const leave = new AbortController();
    const left = flights.run('k', leave.signal, work, lingerMillis).catch(() => undefined);
    leave.abort();
    await left;
  };
  await abandon(0);
  await abandon(60_000);
  expect(runs.map(({ signal }) => signal.aborted)).toEqual([true, false]);
  const next = flights.run('k', stays, work);
  runs[1].resolve('done');
  expect(await next).toBe('done');
  await abandon(1);
  await vi.waitFor(() => expect(runs[2].signal.aborted).toBe(true));
});
