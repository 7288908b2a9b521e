import { isObject } from '../base/json.js';

// Under these keys stand the user's own values and names, where null means something else or is an error.
const DATA_KEYS = ['values', 'unnest'];

/** `input` without the keys whose value is null, which Cloudberry takes for absent. It copies only what changes. */
export function withoutNulls(input: unknown): unknown {
  if (Array.isArray(input)) {
    const items = input.map(withoutNulls);
    return items.some((item, i) => item !== input[i]) ? items : input;
  }
  if (!isObject(input)) return input;
  let copy: Record<string, unknown> | undefined;
  for (const key of Object.keys(input)) {
    const value = input[key];
    const member = DATA_KEYS.includes(key) ? value : withoutNulls(value);
    if (member === null) delete (copy ??= { ...input })[key];
    else if (member !== value) (copy ??= { ...input })[key] = member;
  }
  return copy ?? input;
}
