import { expect, test } from 'vitest';
import { parseTime } from '../../src/base/time.js';

test('the last days of each month are read if the month has them, with any offset', () => {
  for (const year of [1900, 2000, 2023, 2024]) {
    for (let month = 1; month <= 12; month++) {
      for (let day = 28; day <= 32; day++) {
        const date = `${year}-${String(month).padStart(2, '0')}-${day}`;
        const time = Date.UTC(year, month - 1, day, 23, 59, 1, 500);
        const expected = new Date(time).getUTCDate() === day ? time : undefined;
        expect(parseTime(`${date}T23:59:01.5Z`), date).toBe(expected);
        expect(parseTime(`${date}T23:59:01.5+01:00`), date).toBe(expected && expected - 3_600_000);
      }
    }
  }
});
