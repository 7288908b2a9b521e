import { spawn } from 'node:child_process';
import { on, once } from 'node:events';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { WebSocket } from 'ws';
import { parseJson, stringifyJson } from '../../dist/src/base/json.js';

const BIN = fileURLToPath(new URL('../../dist/src/cli/bin.cjs', import.meta.url));

export const schemaFile = (name) =>
  fileURLToPath(new URL(`../../schemas/demo/${name}.json`, import.meta.url));

export async function timed(work) {
  const started = performance.now();
  const value = await work();
  return { value, millis: performance.now() - started };
}

export const quantile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
export const median = (values) => quantile(values, 0.5);
export const figure = (value) => Number(value.toPrecision(3));
export const megabytes = (bytes) => `${Math.round(bytes / 2 ** 20)} MB`;
export const folderBytes = (folder) =>
  readdirSync(folder, { recursive: true }).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);

export const misses = [];

/** Prints a result beside its target, and remembers a miss. */
export function report(name, details, isMet, target) {
  if (isMet === false) misses.push(name);
  console.log(`${name}: ${details}${target ? ` [${isMet ? 'meets' : 'MISSES'} ${target}]` : ''}`);
}

/** The most memory that a process has held, where the system tells. */
function peakBytes(pid) {
  try {
    return 1024 * Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);
  } catch {
    return 0;
  }
}

function start(args) {
  const flags = process.env.NODE_FLAGS?.split(' ') ?? [];
  const child = spawn(process.execPath, [...flags, BIN, ...args], { stdio: ['ignore', 'pipe', 'inherit'] });
  const kill = () => child.kill('SIGKILL');
  process.on('exit', kill);
  child.on('exit', (_, signal) => {
    process.off('exit', kill);
    if (signal) console.error(`dewberry ${args[0]} ended on ${signal}`);
  });
  return child;
}

/** Runs a command to its end, and gives its time and its peak memory. */
export async function command(...args) {
  const child = start(args);
  let peak = 0;
  const watch = setInterval(() => (peak = Math.max(peak, peakBytes(child.pid))), 50);
  child.stdout.resume();
  const { value, millis } = await timed(() => once(child, 'exit'));
  clearInterval(watch);
  if (value[0] !== 0) throw new Error(`dewberry ${args[0]} failed`);
  return { millis, peak };
}

export async function startServer(dataDir, ...flags) {
  const child = start(['serve', '--log-level', 'warn', '--port', '0', '--data-dir', dataDir, ...flags]);
  const [banner] = await once(child.stdout, 'data');
  const url = /http:\/\/\S+/.exec(String(banner))[0];
  const post = async (route, body, type = 'application/json') => {
    const response = await fetch(url + route, {
      method: 'POST',
      headers: { 'content-type': type },
      body: typeof body === 'string' ? body : stringifyJson(body),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(text);
    return parseJson(text);
  };
  return {
    url,
    post,
    connect: () => connect(url),
    views: async () => (await fetch(`${url}/admin/views`)).json(),
    metrics: async () => (await fetch(`${url}/metrics`)).text(),
    pid: child.pid,
    peak: () => peakBytes(child.pid),
    async untilIndexed(dataset, field) {
      const probe = { dataset, filter: [{ field, relation: 'contains', values: ['probe'] }] };
      while (!/^Uses the word index[^,]*$/.test((await post('/berry/explain', probe))[0].notes[0]))
        await sleep(500);
    },
    stop: () => (child.kill(), once(child, 'exit')),
  };
}

async function connect(url) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/ws`);
  const messages = on(socket, 'message');
  await once(socket, 'open');
  const next = async () => {
    const frame = parseJson(String((await messages.next()).value[0]));
    if (frame.error) throw new Error(frame.error);
    return frame;
  };
  const send = (request) => socket.send(stringifyJson(request));
  return {
    socket,
    send,
    next,
    ask: (request) => (send(request), next()),
    /** The time to the first frame and to the last, and the last. */
    async sliced(request, sliceMillis) {
      const started = performance.now();
      send({ ...request, option: { sliceMillis } });
      const result = { frames: 0 };
      for (let frame = await next(); frame.key !== 'done'; frame = await next()) {
        Object.assign(result, {
          frames: result.frames + 1,
          value: frame,
          millis: performance.now() - started,
        });
        result.first ??= result.millis;
      }
      return result;
    },
    close: () => socket.close(),
  };
}
