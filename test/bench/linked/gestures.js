// A seeded visit to a dashboard. A pick is a list of values, or a range for each axis, where null is an open end.
import { Random } from '../../../dist/demo/data/random.js';

const FRAMES = { time: 24, point: 20, number: 14 };
// The share of a drag that draws the brush. The rest slides it.
const DRAWING = 0.65;

/** The brush at each frame, in whole steps of the axis. */
function sweep(random, { count }, frames) {
  const [anchor, width, slide] = [0.08, 0.42, 0.14].map((least) => least + 0.14 * random.next());
  return Array.from({ length: frames }, (_, frame) => {
    const done = (frame + 0.7 + 0.3 * random.next()) / frames;
    const from = Math.round(count * (anchor + (slide * Math.max(0, done - DRAWING)) / (1 - DRAWING)));
    return [from, from + Math.max(1, Math.round(count * width * Math.min(1, done / DRAWING)))];
  });
}

function drag(random, { kind, axes }) {
  const sweeps = axes.map((axis) => sweep(random, axis, FRAMES[kind]));
  return sweeps[0].map((_, frame) =>
    axes.map(({ start, step, count }, i) =>
      // The outer bars of a histogram take all that lies beyond them.
      sweeps[i][frame].map((at) =>
        kind === 'number' && (at <= 0 || at >= count) ? null : start + at * step,
      ),
    ),
  );
}

/** Each click adds a value or takes one out. */
function clicks(random, { values }) {
  const first = random.below(values.length);
  const states = [[0], [0, 1], [1], [1, 2], [1, 2, 3]].filter((state) => state.at(-1) < values.length);
  return states.map((state) => state.map((i) => values[(first + i) % values.length]));
}

/** Rounds of gestures. A round opens with no filter, and each gesture leaves its last pick standing. */
export function visit({ fields, rounds }) {
  const random = new Random(5);
  const seen = new Set();
  // The page asks nothing until a brush reaches another edge. Later repeats go too, since a cache would answer them.
  const isNew = ({ measure, picks }) => {
    const key = JSON.stringify([measure, Object.entries(picks).sort()]);
    return !seen.has(key) && seen.add(key);
  };
  return rounds.map(({ measure, picked }) => {
    const opening = { measure, picks: {} };
    let last = opening;
    const gestures = picked.map((field) => {
      const standing = last;
      const gesture = fields[field].kind === 'values' ? clicks : drag;
      const moves = gesture(random, fields[field])
        .map((pick) => ({ measure, picks: { ...standing.picks, [field]: pick } }))
        .filter(isNew);
      last = moves.at(-1);
      return { field, standing, moves };
    });
    return { opening, gestures };
  });
}
