// Many different live requests under writes: what they cost an ordinary query, and what they keep.
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { TweetGenerator } from '../../dist/demo/data/tweets.js';
import { stringifyJson } from '../../dist/src/base/json.js';
import { Dewberry } from '../../dist/src/index.js';
import { workFolder } from './data.js';
import { figure, median, megabytes, report, timed } from './harness.js';
import { TWEETS } from './traces.js';

const WRITES_A_SECOND = 4;
const SECONDS = 15;
const FLAGS = ['--engine-memory', '1GB', '--view-memory', '1GB'];
// Those two budgets, and a gigabyte for Node's heap.
const STATED_BYTES = 3 * 2 ** 30;
const ROUNDS = 10_000;
const COUNT = { field: '*', apply: { name: 'count' }, as: 'count' };

const countBy = (field, filter) => ({
  dataset: TWEETS.dataset,
  filter: [filter],
  group: { by: [{ field }], aggregate: [COUNT] },
});

/** The median time of a query that never repeats, while records arrive. */
async function underWrites(server, generator) {
  const [client, times, end] = [await server.connect(), [], performance.now() + 1000 * SECONDS];
  const writing = (async () => {
    for (; performance.now() < end; await sleep(1000 / WRITES_A_SECOND)) {
      const records = Array.from({ length: 10 }, () => stringifyJson(generator.tweet(TWEETS.span.end)));
      await server.post(
        `/admin/datasets/${TWEETS.dataset}/records`,
        records.join('\n'),
        'application/x-ndjson',
      );
    }
  })();
  for (; performance.now() < end; await sleep(100)) {
    const filter = { field: 'favorite_count', relation: '>', values: [-performance.now()] };
    // A definition over groups keeps it in the engine.
    const request = countBy('geo_tag.stateID', filter);
    request.filter.push({
      field: TWEETS.time,
      relation: '>',
      values: [new Date(TWEETS.span.end - 864e7).toISOString()],
    });
    request.group.append = [{ definition: 'count / 2', type: 'Number', as: 'half' }];
    times.push((await timed(() => client.ask(request))).millis);
  }
  await writing;
  client.close();
  return median(times);
}

async function heapOverRounds() {
  setFlagsFromString('--expose-gc');
  const collectedHeap = () => (runInNewContext('gc')(), process.memoryUsage().heapUsed);
  const dewberry = await Dewberry.open({ dataDir: workFolder('subscriptions'), viewMemoryBytes: 2 ** 23 });
  const dimension = [
    { name: 'id', datatype: 'Number' },
    { name: 'at', datatype: 'Time' },
  ];
  const records = Array.from({ length: 1000 }, (_, id) => ({ id, at: new Date(1e9 * id).toISOString() }));
  await dewberry.upsert('small', records, {
    schema: { dimension, measurement: [], primaryKey: ['id'], timeField: 'at' },
  });
  const heaps = [];
  for (let round = 1; round <= ROUNDS; round++) {
    const [leave, filter] = [new AbortController(), [{ field: 'id', relation: '>', values: [round / 20] }]];
    const group = {
      by: [{ field: 'id', apply: { name: 'bin', args: { scale: 100 + round } } }],
      aggregate: [COUNT],
    };
    const frames = dewberry.stream(
      { dataset: 'small', filter, group, option: { continueSeconds: 60 } },
      leave,
    );
    await frames.next();
    const following = frames.next().catch(() => undefined);
    await sleep(1);
    leave.abort();
    await following;
    if (round % (ROUNDS / 5) === 0) heaps.push(collectedHeap());
  }
  await dewberry.close();
  return heaps;
}

export async function subscriptions({ freshServer, stopServer }) {
  const [server, generator] = [await freshServer(...FLAGS), new TweetGenerator(2)];
  const idle = await underWrites(server, generator);
  const client = await server.connect();
  let opened = 0;
  const subscribe = async (count) => {
    const pending = new Set();
    client.socket.removeAllListeners('message').on('message', (data) => {
      const { category, error } = JSON.parse(data);
      if (error) throw new Error(error);
      pending.delete(category);
    });
    for (; opened < count; opened++) {
      const request = countBy('geo_tag.stateID', {
        field: 'retweet_count',
        relation: '<=',
        values: [opened],
      });
      pending.add(opened);
      client.send({
        ...request,
        option: { continueSeconds: 3600 },
        transform: { wrap: { category: opened } },
      });
      while (pending.size > 0) await sleep(2);
    }
  };
  await subscribe(300);
  const busy = await underWrites(server, generator);
  const details = `${figure(busy)} ms against ${figure(idle)} ms, ${figure(busy / idle)}x`;
  report('A query beside 300 different subscriptions', details, busy <= 3 * idle, '3x');
  await subscribe(1000);
  await underWrites(server, generator);
  report('Peak memory with 1,000 of them', megabytes(server.peak()), server.peak() <= STATED_BYTES, '3 GB');
  client.close();
  await stopServer();

  const heaps = await heapOverRounds();
  const name = `Heap by fifth of ${ROUNDS} different subscriptions`;
  report(name, heaps.map(megabytes).join(', '), heaps.at(-1) <= 1.1 * heaps[1], 'flat');
}
