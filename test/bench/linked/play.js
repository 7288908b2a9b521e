import { setTimeout as sleep } from 'node:timers/promises';
import { figure, median, megabytes, quantile, report, timed } from '../harness.js';

const FRAME_MILLIS = 16;
// From the pointer entering a chart to its first move there.
const HOVER_MILLIS = 300;

/** Plays a visit on one side, and then closes it. Each move waits for the answer to the one before. */
export async function play(side, rounds, pause) {
  const played = { gestures: [], answers: [] };
  const move = async (state, field) => {
    const { value, millis } = await timed(() => side.move(state, field));
    // As text, the answers so far give the garbage collector no work during later moves.
    if (side.rowsOf) played.answers.push({ state, text: JSON.stringify(side.rowsOf(value)) });
    await sleep(FRAME_MILLIS);
    return millis;
  };
  for (const { opening, gestures } of rounds) {
    const unfiltered = await move(opening);
    played.opening ??= unfiltered;
    for (const gesture of gestures) {
      await sleep(pause);
      side.hover?.(gesture);
      await sleep(HOVER_MILLIS);
      const times = [];
      for (const state of gesture.moves) times.push(await move(state, gesture.field));
      played.gestures.push({ field: gesture.field, times });
    }
    await sleep(pause);
  }
  await side.close?.();
  return played;
}

function timesOf({ gestures }) {
  return {
    first: gestures.map(({ times }) => times[0]),
    later: gestures.flatMap(({ times }) => times.slice(1)),
    waiting: gestures.flatMap(({ times }) => times).reduce((sum, millis) => sum + millis),
  };
}

export function describe(name, played) {
  const { first, later, waiting } = timesOf(played);
  const spread = (times) => `${figure(median(times))} ms (p95 ${figure(quantile(times, 0.95))})`;
  const figures = [
    `${first.length} first moves ${spread(first)}`,
    `${later.length} later moves ${spread(later)}`,
    `all waiting ${figure(waiting / 1000)} s`,
    `opening ${figure(played.opening)} ms`,
    ...(played.peak ? [`the server's peak ${megabytes(played.peak)}`] : []),
  ];
  report(name, figures.join(', '));
  if (!process.env.VERBOSE) return;
  for (const { field, times } of played.gestures) {
    const [first, second, middle] = [times[0], times[1], median(times)].map(figure);
    report(`  ${field}, ${times.length} moves`, `first ${first}, second ${second}, median ${middle} ms`);
  }
}

/** How many times as long `theirs` took. `targets` may have one for the `first` moves and one for the `later`. */
export function compareTimes(name, ours, theirs, targets = {}) {
  const [own, other] = [ours, theirs].map(timesOf);
  for (const moves of ['first', 'later']) {
    const [ratio, tail] = [0.5, 0.95].map(
      (share) => quantile(other[moves], share) / quantile(own[moves], share),
    );
    const target = targets[moves];
    const details = `${figure(ratio)}x (p95 ${figure(tail)}x)`;
    report(`${name}, ${moves} moves`, details, target && ratio >= target, target && `${target}x`);
  }
  report(`${name}, all waiting`, `${figure(other.waiting / own.waiting)}x`);
}
