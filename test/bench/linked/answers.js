import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { report } from '../harness.js';

const ROUNDING = 1e-12;

const isNear = (a, b) => typeof a === 'number' && Math.abs(a - b) <= ROUNDING * Math.abs(b);

/** Whether the rows are equal, but for rounding in the measure. */
function agree(actual, expected) {
  const aligned = actual.map((row, i) =>
    isNear(row.value, expected[i]?.value) ? { ...row, value: expected[i].value } : row,
  );
  return isDeepStrictEqual(aligned, expected);
}

/**
 * Compares every row of every chart, and throws for a wrong one. An average may differ in its last digits, since
 * engines divide in different ways. A sum that does is a missed target, so that the run goes on.
 */
export function checkAnswers(name, ours, theirs) {
  let inexact = 0;
  for (const [i, { state, text }] of ours.answers.entries()) {
    const [actual, expected] = [text, theirs.answers[i].text].map((answer) => JSON.parse(answer));
    for (const [chart, rows] of expected.entries()) {
      if (agree(actual[chart], rows)) continue;
      console.error(`${name}: the answers differ for query ${chart} under ${JSON.stringify(state)}`);
      assert.deepEqual(actual[chart], rows);
    }
    if (state.measure.name !== 'avg' && !isDeepStrictEqual(actual, expected)) inexact++;
  }
  const details = `all ${ours.answers.length} batches agree, ${inexact} with sums that differ in their last digits`;
  report(`${name}, answers`, details, inexact === 0, 'exact sums');
}
