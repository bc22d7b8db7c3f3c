// Numbers, for people.

const grouped = new Intl.NumberFormat("en-US");

/** @param {number} number */
export const count = (number) => grouped.format(number);

/**
 * @param {number} number
 * @param {string} noun
 */
export const countOf = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/**
 * Three figures, in the largest unit that leaves at least 1.
 * @param {number} value
 * @param {number} step
 * @param {string[]} units
 */
function scaled(value, step, units) {
  let unit = 0;
  for (; value >= step - 0.5 && unit < units.length - 1; ++unit) value /= step;
  return `${value >= 100 ? Math.round(value) : Number(value.toPrecision(3))}${units[unit]}`;
}

/** @param {number} bytes */
export const size = (bytes) => scaled(bytes, 1024, [" B", " KiB", " MiB", " GiB", " TiB", " PiB"]);

/** @param {number} number */
export const brief = (number) => scaled(number, 1000, ["", " k", " M", " G"]);

/** @param {number} nanoseconds */
export const latency = (nanoseconds) => scaled(nanoseconds, 1000, [" ns", " µs", " ms", " s"]);

/**
 * Never rounds to 0% or 100% what is not quite that.
 * @param {number} part
 * @param {number} whole
 */
export function percent(part, whole) {
  const share = whole > 0 ? (100 * part) / whole : 0;
  if (share > 0 && share < 1) return "<1%";
  return `${share < 100 ? Math.min(99, Math.round(share)) : 100}%`;
}

/** @param {number} milliseconds */
export function countdown(milliseconds) {
  const seconds = Math.max(0, Math.ceil(milliseconds / 1000));
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (hours >= 48) return `${Math.floor(hours / 24)} d ${hours % 24} h`;
  if (hours > 0) return `${hours} h ${minutes % 60} min`;
  return minutes > 0 ? `${minutes} min ${seconds % 60} s` : `${seconds} s`;
}

/** @param {number} milliseconds Since 1970 */
export const clock = (milliseconds) => new Date(milliseconds).toLocaleTimeString("en-GB");

/** @param {string} kind As the server names a kind of command */
export const kindName = (kind) => kind.replace("zrwa_", "ZRWA ");
