// Sums that do not depend on the order of their terms. A short decimal, one of at most six places and 15 digits, is
// split into its whole part and its millionths. Both are whole numbers, which doubles add exactly.

export const MILLION = 1e6;
/** Below this, a number of up to six places has at most 15 digits. */
export const LEAST_WITH_FEWER_PLACES = 1e9;
/** Below this, a whole number's millionths and those of a sum still add exactly. */
export const MOST_IN_MILLIONTHS = 4e9;

/** The fraction of `value` in millionths, with its sign. It is 0 for a number that is no short decimal. */
export function millionthsOf(value: number): number {
  let scale = MILLION;
  for (let bound = LEAST_WITH_FEWER_PLACES; scale > 1 && Math.abs(value) >= bound; bound *= 10) scale /= 10;
  const scaled = Math.floor(value * scale + 0.5);
  return scaled / scale === value ? (scaled - Math.trunc(value) * scale) * (MILLION / scale) || 0 : 0;
}

/** What `millionthsOf` leaves of `value`: the whole part of a short decimal, and all of any other number. */
export function unitsOf(value: number): number {
  return millionthsOf(value) === 0 ? value : Math.trunc(value);
}

/** `units + millionths / 10^6`, rounded once. */
export function decimalSum(units: number, millionths: number): number {
  if (millionths === 0) return units;
  if (Math.abs(units) < MOST_IN_MILLIONTHS) return (units * MILLION + millionths) / MILLION;
  const carried = Math.trunc(millionths / MILLION);
  return units + carried + (millionths - carried * MILLION) / MILLION;
}

/** That sum divided by `count`, which is above 0. It lies between the least and the greatest of the decimals. */
export function decimalMean(units: number, millionths: number, count: number): number {
  if (millionths === 0) return units / count;
  if (Math.abs(units) < MOST_IN_MILLIONTHS) return (units * MILLION + millionths) / (count * MILLION);
  const quotient = Math.trunc(units / count);
  return decimalSum(quotient, ((units - quotient * count) * MILLION + millionths) / count);
}
