import { Demand } from '../../src/planner/views/demand.js';

const { note } = Demand.prototype;

/** Views are admitted by the time that queries took. This fixes that time, so no test depends on the machine's speed. */
export function countQueriesAsTaking(millis) {
  Demand.prototype.note = function (usage) {
    note.call(this, { ...usage, millis });
  };
}
