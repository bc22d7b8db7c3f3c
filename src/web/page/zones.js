// Zone states and attributes, and the table of every zone.

/**
 * @typedef {object} State
 * @property {number} code As in a zone descriptor
 * @property {string} name The server's, and that of its colour
 * @property {string} label
 * @property {boolean} active
 *
 * @typedef {object} Zone
 * @property {State} state
 * @property {number} attributes
 * @property {number} filled Blocks below the write pointer
 * @property {number} capacity
 * @property {number} deadline When its recommendation expires, or 0
 *
 * @typedef {(zone: Zone) => boolean} Test
 */

/** @type {State[]} */
export const STATES = [
  { code: 0x1, name: "empty", label: "Empty", active: false },
  { code: 0x2, name: "implicitly-opened", label: "Implicitly opened", active: true },
  { code: 0x3, name: "explicitly-opened", label: "Explicitly opened", active: true },
  { code: 0x4, name: "closed", label: "Closed", active: true },
  { code: 0xe, name: "full", label: "Full", active: false },
  { code: 0xd, name: "read-only", label: "Read-only", active: false },
  { code: 0xf, name: "offline", label: "Offline", active: false },
];

export const FINISHED_BY_CONTROLLER = 1 << 0;
export const FINISH_RECOMMENDED = 1 << 1;
export const RESET_RECOMMENDED = 1 << 2;
export const ZRWA = 1 << 3;
export const EXTENSION = 1 << 7;

/** @param {number | string} key A code or a name */
export function stateOf(key) {
  const state = STATES.find(({ code, name }) => code === key || name === key);
  if (!state) throw new Error(`${key} is not a zone state`);
  return state;
}

/** @type {Test} */
export const isActive = (zone) => zone.state.active;
/** @type {(zone: {attributes: number}) => boolean} */
export const hasZrwa = (zone) => (zone.attributes & ZRWA) !== 0;
/** @type {(zone: {attributes: number}) => boolean} */
export const isRecommended = (zone) =>
  (zone.attributes & (FINISH_RECOMMENDED | RESET_RECOMMENDED)) !== 0;
/** @param {{attributes: number}} zone */
export const advice = (zone) => (zone.attributes & RESET_RECOMMENDED ? "Reset" : "Finish");

/**
 * Every zone, by number. The zones of a run share one object.
 * @param {number[][]} runs
 */
export function expand(runs) {
  /** @type {Zone[]} */
  const zones = [];
  for (const [length, code, attributes, filled, capacity, deadline] of runs) {
    const zone = { state: stateOf(code), attributes, filled, capacity, deadline };
    for (let made = 0; made < length; ++made) zones.push(zone);
  }
  return zones;
}

/**
 * The numbers of the zones that pass.
 * @param {Zone[]} zones
 * @param {Test} test
 */
export function select(zones, test) {
  const numbers = [];
  for (let number = 0; number < zones.length; ++number) {
    if (test(zones[number])) numbers.push(number);
  }
  return numbers;
}

/**
 * The nearest zone after `from` that passes, or before it, going round the end.
 * @param {Zone[]} zones
 * @param {Test} test
 * @param {number} from
 * @param {1 | -1} direction
 */
export function seek(zones, test, from, direction) {
  for (let step = 1; step <= zones.length; ++step) {
    const number = (from + direction * step + zones.length) % zones.length;
    if (test(zones[number])) return number;
  }
  return undefined;
}
