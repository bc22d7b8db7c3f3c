// Turns the drive's counters into rates. Only the page keeps a history; the server has none.

/** @typedef {import("./api.js").Statistics} Statistics */
/** @typedef {import("./api.js").Buckets} Buckets */

/**
 * @typedef {{bytes: number, commands: number, mean?: number, p99?: number}} Rates
 * @typedef {object} Sample What happened between two readings
 * @property {number} from In milliseconds on the drive's clock, as is the next
 * @property {number} to
 * @property {Rates[]} series In the order of SERIES
 * @property {number} paced
 * @property {number} late
 * @property {number} lag In nanoseconds, summed
 */

export const SPAN_MS = 60_000;
const LEAST_STEP_MS = 900;
/** Readings further apart, as around an outage or while the tab was hidden, leave a gap. */
const MOST_STEP_MS = 5000;

export const SERIES = [
  { label: "read", kinds: ["read"], colour: "implicitly-opened", dashes: [] },
  { label: "write", kinds: ["write"], colour: "zrwa", dashes: [6, 3] },
  { label: "append", kinds: ["append"], colour: "full", dashes: [2, 2] },
  {
    label: "zone actions",
    kinds: ["zrwa_flush", "open", "close", "finish", "reset"],
    colour: "explicitly-opened",
    dashes: [8, 3, 2, 3],
  },
];

/**
 * The end of the bucket in which that share of the samples is reached, if there are any.
 * @param {Buckets} buckets Ascending
 * @param {number} share
 */
export function quantile(buckets, share) {
  let left = share * buckets.reduce((sum, [, samples]) => sum + samples, 0);
  return left > 0 ? buckets.find(([, samples]) => (left -= samples) <= 0)?.[0] : undefined;
}

/**
 * @param {Statistics} before
 * @param {Statistics} after
 * @param {string[]} kinds
 * @returns {Rates}
 */
function rates(before, after, kinds) {
  /** @param {"bytes" | "commands" | "latency_samples" | "latency_sum_ns"} counter */
  const growth = (counter) =>
    kinds.reduce((sum, kind) => sum + after.kinds[kind][counter] - before.kinds[kind][counter], 0);
  const buckets = kinds.flatMap((kind) => {
    const old = new Map(before.kinds[kind].latency_buckets);
    return after.kinds[kind].latency_buckets.map(
      ([end, samples]) => /** @type {Buckets[0]} */ ([end, samples - (old.get(end) ?? 0)]),
    );
  });
  const seconds = (after.now_ms - before.now_ms) / 1000;
  const samples = growth("latency_samples");
  return {
    bytes: growth("bytes") / seconds,
    commands: growth("commands") / seconds,
    mean: samples > 0 ? growth("latency_sum_ns") / samples : undefined,
    p99: quantile(buckets.sort(([one], [other]) => one - other), 0.99),
  };
}

export class History {
  /** @type {Sample[]} Oldest first */
  samples = [];
  /** @type {Statistics | undefined} */
  #last;

  /** @param {Statistics} now */
  add(now) {
    const last = this.#last;
    const step = last?.since_ms === now.since_ms ? now.now_ms - last.now_ms : Infinity;
    if (step >= 0 && step < LEAST_STEP_MS) return;
    this.#last = now;
    this.samples = this.samples.filter(({ to }) => to >= now.now_ms - SPAN_MS && to <= now.now_ms);
    if (!last || step < 0 || step > MOST_STEP_MS) return;
    this.samples.push({
      from: last.now_ms,
      to: now.now_ms,
      series: SERIES.map(({ kinds }) => rates(last, now, kinds)),
      paced: now.paced_completions - last.paced_completions,
      late: now.late_completions - last.late_completions,
      lag: now.lag_sum_ns - last.lag_sum_ns,
    });
  }
}
