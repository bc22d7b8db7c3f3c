// The top of the page: which drive and namespace, its gauges and figures, and how timing fares.

import { byId, make, setChildren, setText } from "./dom.js";
import { count, countOf, latency, percent, size } from "./format.js";

/** @typedef {import("./api.js").Statistics} Statistics */
/** @typedef {import("./api.js").Namespace} Namespace */

/** Timing lags when more than this share of the completions in the last samples was late. */
const TOLERATED_LATE = 0.05;
const LAG_SAMPLES = 5;

/**
 * @param {import("./api.js").Drive} drive
 * @param {Namespace} chosen
 */
export function showDrive(drive, chosen) {
  document.title = `Furrow · ${chosen.image}`;
  setText(byId("target"), drive.target);
  setText(byId("about"), `Furrow ${drive.version} · ${drive.nqn}`);
  const tabs = drive.namespaces.map(({ nsid, image }) => {
    const pressed = String(nsid === chosen.nsid);
    const attributes = { "class": "foreign", "data-nsid": String(nsid), "aria-pressed": pressed };
    return make("button", { ...attributes, title: image }, `${nsid}: ${image.split("/").pop()}`);
  });
  setChildren(byId("namespaces"), tabs);

  const { block_size: blockSize, zoned } = chosen;
  const zones = `${countOf(chosen.zones, "zone")} of ${size(chosen.zone_blocks * blockSize)}`;
  const parts = zoned ? [`profile ${chosen.profile}`, zones] : ["conventional, without zones"];
  parts.push(`${size(chosen.blocks * blockSize)} in blocks of ${size(blockSize)}`);
  setText(byId("geometry"), parts.join(" · "));

  for (const card of document.querySelectorAll("[data-zoned]")) {
    card.toggleAttribute("hidden", !zoned);
  }
  byId("main").classList.toggle("conventional", !zoned);
}

/**
 * @param {string} label
 * @param {(string | Node)[]} value
 * @param {Node} below
 */
const tile = (label, value, below) =>
  make(
    "div",
    { class: "figure" },
    make("div", { class: "note" }, label),
    make("div", { class: "value" }, ...value),
    below,
  );

/** @type {(label: string, value: string, note: string) => HTMLElement} */
const figure = (label, value, note) => tile(label, [value], make("div", { class: "note" }, note));

/**
 * @param {string} label
 * @param {import("./api.js").Resource} resource
 */
function gauge(label, { used, limit }) {
  if (limit === 0) return figure(label, count(used), "no limit");
  const spent = used >= limit;
  const whole = make("small", {}, ` of ${count(limit)}${spent ? ", all taken" : ""}`);
  const bar = make("progress", { "value": `${used}`, "max": `${limit}`, "aria-label": label });
  const element = tile(label, [count(used), whole], bar);
  element.classList.toggle("spent", spent);
  return element;
}

/**
 * @param {Statistics} totals
 * @param {Namespace} namespace
 */
export function showFigures(totals, { zoned }) {
  const { host_bytes: host, flash_bytes: flash, zrwa_saved_bytes: saved } = totals;
  const written = figure("Written by hosts", size(host), `${size(totals.kinds.read.bytes)} read`);
  if (!zoned) {
    setChildren(byId("figures"), [written]);
    return;
  }
  const amplification = host > 0 ? `${(flash / host).toFixed(2)}×` : "–";
  const rewritten = totals.rewritten_bytes > 0 ? `, ${size(totals.rewritten_bytes)} moved` : "";
  const padding = totals.finish_padding_bytes + totals.drive_padding_bytes;
  /** @param {HTMLElement} element */
  const ifZrwa = (element) => (totals.zrwa.limit > 0 ? [element] : []);
  setChildren(byId("figures"), [
    gauge("Open zones", totals.open),
    gauge("Active zones", totals.active),
    ...ifZrwa(gauge("ZRWAs", totals.zrwa)),
    written,
    figure("Write amplification", amplification, `${size(flash)} to flash${rewritten}`),
    ...ifZrwa(figure("Saved by ZRWA", size(saved), `${percent(saved, host)} of host writes`)),
    figure("Finish padding", size(padding), `${size(totals.drive_padding_bytes)} by the drive`),
  ]);
}

/**
 * @param {Statistics} totals
 * @param {import("./history.js").Sample[]} samples
 */
export function showTiming({ timing }, samples) {
  /** @param {"paced" | "late" | "lag"} counter */
  const total = (counter) =>
    samples.slice(-LAG_SAMPLES).reduce((sum, one) => sum + one[counter], 0);
  const lagging = timing && total("late") > TOLERATED_LATE * total("paced");
  const pill = byId("timing");
  pill.hidden = false;
  pill.className = `pill ${lagging ? "warn" : ""}`;
  if (lagging) {
    const lag = latency(total("lag") / total("paced"));
    setText(pill, `Timing lags: ${percent(total("late"), total("paced"))} late, mean lag ${lag}`);
  } else {
    setText(pill, timing ? "Flash timing on" : "Flash timing off");
  }
}
