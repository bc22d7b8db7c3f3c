// The tables: refusals, recommendations and totals.

import { byId, make, setChildren, setText } from "./dom.js";
import { clock, count, countdown, countOf, kindName, latency, size } from "./format.js";
import { quantile } from "./history.js";
import { advice, isRecommended, select } from "./zones.js";

const MOST_RECOMMENDATIONS = 100;

/**
 * @param {string} id Of the table's body
 * @param {(string | Node)[][]} rows
 * @param {string} note
 */
function fillTable(id, rows, note) {
  const body = byId(id);
  body.closest(".scroll")?.toggleAttribute("hidden", rows.length === 0);
  setChildren(body, rows.map((row) => make("tr", {}, ...row.map((cell) => make("td", {}, cell)))));
  setText(byId(`${id}-note`), note);
}

/** @param {number} zone */
const zoneLink = (zone) =>
  make("button", { "class": "link", "data-zone": `${zone}`, "title": `Zone ${zone}` }, `${zone}`);

/** @type {(main: (string | Node)[], note: string) => HTMLElement} */
const twoLines = (main, note) =>
  make("div", {}, make("div", {}, ...main), make("div", { class: "note" }, note));

/** @param {import("./api.js").Refusal[]} refusals */
export function showRefusals(refusals) {
  const rows = refusals.map(({ time_ms: time, kind, lba, blocks, zone, ...refusal }) => {
    const opcode = refusal.opcode.toString(16).toUpperCase().padStart(2, "0");
    const place = [];
    if (blocks > 0) place.push(countOf(blocks, "block"));
    if (blocks > 0 || zone !== null) place.push(`LBA ${lba}`);
    const why = [make("b", { class: "bad" }, refusal.status), " ", refusal.reason];
    return [
      clock(time),
      twoLines([kind === "other" ? `opcode ${opcode}h` : kindName(kind)], place.join(" at ")),
      zone === null ? "" : zoneLink(zone),
      twoLines(why, refusal.host_nqn),
    ];
  });
  const total = refusals[0]?.sequence ?? 0;
  const part = total > rows.length ? `the last ${rows.length} of ` : "";
  fillTable("refusals", rows, total === 0 ? "none" : part + count(total));
}

/**
 * @param {import("./zones.js").Zone[]} zones
 * @param {number} now
 */
export function showRecommendations(zones, now) {
  /** @param {number} number */
  const deadline = (number) => zones[number].deadline || Number.MAX_VALUE;
  const numbers = select(zones, isRecommended).sort((a, b) => deadline(a) - deadline(b));
  const rows = numbers.slice(0, MOST_RECOMMENDATIONS).map((number) => {
    const zone = zones[number];
    const left = zone.deadline ? countdown(zone.deadline - now) : "no limit";
    return [zoneLink(number), advice(zone), left];
  });
  const part = numbers.length > rows.length ? `the ${rows.length} most urgent of ` : "";
  fillTable("recommendations", rows, rows.length === 0 ? "none" : part + count(numbers.length));
}

/** @param {import("./api.js").Statistics} statistics */
export function showTotals({ kinds, since_ms: since }) {
  const used = Object.entries(kinds).filter(([, kind]) => kind.commands > 0);
  const rows = used.map(([name, kind]) => {
    const longest = kind.latency_max_ns;
    const latencies = [
      kind.latency_sum_ns / kind.latency_samples,
      ...[0.5, 0.99].map((share) => Math.min(quantile(kind.latency_buckets, share) ?? 0, longest)),
      longest,
    ];
    return [
      kindName(name),
      count(kind.commands),
      count(kind.errors),
      kind.bytes > 0 ? size(kind.bytes) : "–",
      ...latencies.map((value) => (kind.latency_samples > 0 ? latency(value) : "–")),
    ];
  });
  const start = `since ${new Date(since).toDateString()}, ${clock(since)}`;
  fillTable("totals", rows, rows.length === 0 ? `none ${start}` : start);
}
