// Linked charts: the same visit on Dewberry without hints and with them, on plain DuckDB and on Mosaic.
import { existsSync } from 'node:fs';
import { freshCopy, loadedFolder } from '../data.js';
import { command, report, startServer } from '../harness.js';
import { checkAnswers } from './answers.js';
import { FLIGHTS, SALES } from './boards.js';
import { visit } from './gestures.js';
import { LEFT_OUT, mosaicSide } from './mosaic.js';
import { compareTimes, describe, play } from './play.js';
import { dewberrySide, duckdbSide, openDuckDB } from './sides.js';

export const BOARDS = { flights: FLIGHTS, sales: SALES };
export const SIDES = {
  unhinted: 'Dewberry without hints',
  hinted: 'Dewberry with hints',
  duckdb: 'DuckDB',
  mosaic: 'Mosaic',
};

const TARGETS = { first: 1, later: 15 };

export function load(board, file, dataDir, ...flags) {
  const names = ['--dataset', board.dataset, '--schema', board.schemaFile()];
  return command('load', file, ...names, '--data-dir', dataDir, ...flags);
}

export async function playOnServer(server, board, hasHints, pause) {
  try {
    const played = await play(await dewberrySide(server, board, hasHints), visit(board), pause);
    return { ...played, peak: server.peak() };
  } finally {
    await server.stop();
  }
}

async function playSide(side, board, { rows, pause, reuse }) {
  const file = await board.file(rows);
  const peer = { duckdb: duckdbSide, mosaic: mosaicSide }[side];
  if (peer) return play(peer(await openDuckDB(board, file), board), visit(board), pause);
  const dataDir = loadedFolder(`${board.dataset}-${rows}`, reuse);
  if (!existsSync(dataDir)) await load(board, file, dataDir);
  return playOnServer(await startServer(freshCopy(dataDir)), board, side === 'hinted', pause);
}

export async function linkedCharts({ datasets, sides, ...options }) {
  const { first, later } = TARGETS;
  report(
    'Targets for page-shaped traffic, sliced, no hints',
    `later moves ${later}x plain DuckDB, first moves ${first}x`,
  );
  if (sides.includes('mosaic')) report('Mosaic leaves out', `${LEFT_OUT}, which it cannot pre-aggregate`);
  for (const dataset of datasets) {
    const name = `Linked charts, ${options.rows} ${dataset}`;
    const played = {};
    for (const side of sides) {
      played[side] = await playSide(side, BOARDS[dataset], options);
      describe(`${name}, ${SIDES[side]}`, played[side]);
    }
    const ours = ['unhinted', 'hinted'].filter((side) => played[side]);
    for (const side of ours) {
      for (const peer of ['duckdb', 'mosaic'].filter((peer) => played[peer])) {
        const targets = side === 'unhinted' && peer === 'duckdb' ? TARGETS : {};
        compareTimes(`${name}, ${SIDES[side]} against ${SIDES[peer]}`, played[side], played[peer], targets);
      }
    }
    if (!played.duckdb) report(name, 'the answers are not checked, since DuckDB did not play');
    else for (const side of ours) checkAnswers(`${name}, ${SIDES[side]}`, played[side], played.duckdb);
  }
}
