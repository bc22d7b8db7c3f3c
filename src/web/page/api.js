// The server's JSON, as docs/web.md describes it.

/**
 * @typedef {object} Namespace
 * @property {number} nsid
 * @property {string} image
 * @property {string} profile
 * @property {boolean} zoned
 * @property {number} block_size
 * @property {number} blocks
 * @property {number} zones
 * @property {number} zone_blocks
 * @property {number} zrwa_granularity_blocks
 *
 * @typedef {{version: string, nqn: string, target: string, namespaces: Namespace[]}} Drive
 * @typedef {{used: number, limit: number}} Resource
 * @typedef {[number, number][]} Buckets
 *
 * @typedef {object} Kind
 * @property {number} commands
 * @property {number} errors
 * @property {number} bytes
 * @property {number} latency_samples
 * @property {number} latency_sum_ns
 * @property {number} latency_max_ns
 * @property {Buckets} latency_buckets
 *
 * @typedef {object} Statistics
 * @property {number} now_ms
 * @property {number} since_ms
 * @property {Resource} open
 * @property {Resource} active
 * @property {Resource} zrwa
 * @property {number} host_bytes
 * @property {number} flash_bytes
 * @property {number} zrwa_saved_bytes
 * @property {number} finish_padding_bytes
 * @property {number} drive_padding_bytes
 * @property {number} rewritten_bytes
 * @property {boolean} timing
 * @property {number} paced_completions
 * @property {number} late_completions
 * @property {number} lag_sum_ns
 * @property {Record<string, Kind>} kinds
 *
 * @typedef {object} Refusal
 * @property {number} sequence
 * @property {number} time_ms
 * @property {string} host_nqn
 * @property {string} kind
 * @property {number} opcode
 * @property {number | null} zone
 * @property {number} lba
 * @property {number} blocks
 * @property {string} status
 * @property {string} reason
 *
 * @typedef {{now_ms: number, runs: number[][]}} ZoneRuns
 *
 * @typedef {object} ZoneDetail
 * @property {number} now_ms
 * @property {number} zone
 * @property {string} state
 * @property {number} attributes
 * @property {number} start
 * @property {number} capacity
 * @property {number} filled
 * @property {number | null} write_pointer
 * @property {number} resets
 * @property {number} deadline_ms
 * @property {number} zrwa_blocks
 * @property {number} flush_range_blocks
 * @property {[number, number][]} written
 */

const PATIENCE_MS = 5000;

/** The server did not answer, or answered with a failure. */
export class Unreachable extends Error {}

/** @param {string} path */
async function get(path) {
  let reason = "The server does not answer";
  const request = new AbortController();
  const timer = setTimeout(() => request.abort(), PATIENCE_MS);
  try {
    const response = await fetch(`api/${path}`, { signal: request.signal });
    if (response.ok) return await response.json();
    reason = `The server says: ${(await response.text()).trim()}`;
  } catch {
    if (request.signal.aborted) reason += " in time";
  } finally {
    clearTimeout(timer);
  }
  throw new Unreachable(reason);
}

/** @type {() => Promise<Drive>} */
export const getDrive = () => get("drive");

/** @type {(nsid: number) => Promise<Statistics>} */
export const getStatistics = (nsid) => get(`namespaces/${nsid}/statistics`);

/** @type {(nsid: number) => Promise<{refusals: Refusal[]}>} */
export const getRefusals = (nsid) => get(`namespaces/${nsid}/refusals`);

/** @type {(nsid: number) => Promise<ZoneRuns>} */
export const getZones = (nsid) => get(`namespaces/${nsid}/zones`);

/** @type {(nsid: number, zone: number) => Promise<ZoneDetail>} */
export const getZone = (nsid, zone) => get(`namespaces/${nsid}/zones/${zone}`);
