// The chosen zone: its facts in words, and a bar with its write pointer.

import { begin, clamp, fill, hatch, outline, write } from "./canvas.js";
import { drawFill, drawSwatch } from "./cell.js";
import { byId, canvasById, make, setChildren, setText } from "./dom.js";
import { count, countdown, countOf, percent, size } from "./format.js";
import { drawWindow } from "./zone-window.js";
import { advice, EXTENSION, FINISHED_BY_CONTROLLER, isRecommended, stateOf } from "./zones.js";

/** @typedef {import("./api.js").ZoneDetail} ZoneDetail */
/** @typedef {import("./api.js").Namespace} Namespace */

/**
 * LBAs have no separators, so that they can be pasted into a command.
 * @type {(first: number, blocks: number) => string}
 */
const range = (first, blocks) => (blocks > 0 ? `LBA ${first}–${first + blocks - 1}` : "none");

/**
 * @param {ZoneDetail} zone
 * @param {Namespace} namespace
 */
function facts(zone, { block_size: blockSize }) {
  const pointer = zone.start + zone.filled;
  const written = `${size(zone.filled * blockSize)} of ${size(zone.capacity * blockSize)}`;
  const share = percent(zone.filled, zone.capacity);
  const rows = [
    ["Write pointer", zone.write_pointer === null ? "none" : `LBA ${zone.write_pointer}`],
    [zone.zrwa_blocks > 0 ? "Flushed" : "Written", `${written} (${share})`],
  ];
  if (zone.zrwa_blocks > 0) {
    const held = zone.written.reduce((sum, [, blocks]) => sum + blocks, 0);
    rows.push(
      ["ZRWA", range(pointer, zone.zrwa_blocks)],
      ["Written in ZRWA", countOf(held, "block")],
      ["Implicit flush range", range(pointer + zone.zrwa_blocks, zone.flush_range_blocks)],
    );
  }
  rows.push(["Capacity", range(zone.start, zone.capacity)], ["Resets", count(zone.resets)]);
  if (zone.attributes & EXTENSION) rows.push(["Extension", "valid"]);
  if (zone.attributes & FINISHED_BY_CONTROLLER) rows.push(["Finished by", "the drive"]);
  return rows;
}

/**
 * @param {ZoneDetail} zone
 * @param {Namespace} namespace
 */
function drawBar(zone, namespace) {
  const { pen, width } = begin(canvasById("zone-bar"));
  const scale = width / namespace.zone_blocks;
  const bar = { x: 0, y: 20, width: Math.round(zone.capacity * scale), height: 20 };
  fill(pen, bar, "well");
  drawFill(pen, bar, { ...zone, state: stateOf(zone.state) }, 0.85);
  outline(pen, bar, "empty");

  const beyond = { ...bar, x: bar.width, width: width - bar.width };
  hatch(pen, beyond, "empty", 0.35);
  if (beyond.width > 95) write(pen, "beyond capacity", width - 5, 30, "faint", "right");

  if (zone.write_pointer === null) return;
  const x = clamp(Math.floor(zone.filled * scale), 1, width - 1);
  if (zone.zrwa_blocks > 0) {
    fill(pen, { ...bar, x, width: Math.max(4, zone.zrwa_blocks * scale) }, "zrwa");
  }
  fill(pen, { x: x - 1, y: 2, width: 2, height: 42 }, "ink");
  const left = x < width / 2;
  write(pen, "write pointer", x + (left ? 6 : -6), 9, "ink", left ? "left" : "right");
}

/**
 * @param {ZoneDetail} zone
 * @param {Namespace} namespace
 */
export function showZone(zone, namespace) {
  setText(byId("zone-title"), `Zone ${zone.zone}`);
  setText(byId("zone-state-name"), stateOf(zone.state).label);
  drawSwatch(canvasById("zone-swatch"), zone.state);

  const left = zone.deadline_ms ? `${countdown(zone.deadline_ms - zone.now_ms)} left` : "no limit";
  byId("zone-advice").hidden = !isRecommended(zone);
  setText(byId("zone-advice"), `${advice(zone)} recommended: ${left}`);

  drawBar(zone, namespace);
  drawWindow(zone, namespace.zrwa_granularity_blocks);
  const rows = facts(zone, namespace);
  setChildren(
    byId("zone-facts"),
    rows.flatMap(([term, fact]) => [make("dt", {}, term), make("dd", {}, fact)]),
  );
}
