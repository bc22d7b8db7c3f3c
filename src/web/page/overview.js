// Every zone in miniature, for a drive with more than the map can hold in sight.

import { begin, clamp, fill, outline, write } from "./canvas.js";
import { drawGlyph } from "./cell.js";
import { canvasById } from "./dom.js";
import { isRecommended } from "./zones.js";

/** @typedef {import("./zones.js").Zone} Zone */

const MOST_HEIGHT = 220;
const MOST_DOT = 12;
const GLYPH = 8;
/** The left one holds zone numbers; the others, what sticks out of a dot at the edge. */
const MARGIN = { left: 46, other: 7 };
const LABEL_PITCH = 36;

/** @param {Zone} zone */
const isQuiet = (zone) => ["empty", "full"].includes(zone.state.name) && !isRecommended(zone);

export class Overview {
  #canvas = canvasById("overview");
  #count = 0;
  #columns = 1;
  #dot = { width: 1, height: 1 };

  /** @param {(zone: number) => void} choose */
  constructor(choose) {
    this.#canvas.addEventListener("click", ({ offsetX, offsetY }) => {
      const row = Math.max(0, Math.floor((offsetY - MARGIN.other) / this.#dot.height));
      const column = Math.floor((offsetX - MARGIN.left) / this.#dot.width);
      choose(Math.min(row * this.#columns + clamp(column, 0, this.#columns - 1), this.#count - 1));
    });
  }

  /**
   * @param {Zone[]} zones
   * @param {number[]} inSight Those that the map shows, which get a frame if they are adjacent
   * @param {number} chosen
   */
  draw(zones, inSight, chosen) {
    const { pen } = begin(this.#canvas, this.#layOut(zones.length));
    const notable = [];
    for (let first = 0, end = 0; first < zones.length; first = end) {
      const zone = zones[first];
      const { name } = zone.state;
      while (zones[end] === zone) ++end;
      const opacity = name === "full" && isQuiet(zone) ? 0.8 : 0.2;
      for (const box of this.#boxes(first, end)) fill(pen, box, name, opacity);
      for (let number = first; number < end && !isQuiet(zone); ++number) notable.push(number);
    }

    const labelled = Math.ceil(LABEL_PITCH / this.#dot.height / 5) * 5 * this.#columns;
    for (let number = 0; number < zones.length; number += labelled) {
      write(pen, String(number), MARGIN.left - 8, this.#around(number, 0).y, "faint", "right");
    }
    const end = inSight[inSight.length - 1] + 1;
    if (end - inSight[0] === inSight.length) {
      for (const box of this.#boxes(inSight[0], end)) outline(pen, box, "ink");
    }
    this.#mark(pen, zones, notable);
    outline(pen, this.#around(chosen, 14), "ink", 2);
  }

  /**
   * One dot among thousands would be missed, so these get a glyph, unless the same one is just
   * to their left.
   * @param {import("./canvas.js").Pen} pen
   * @param {Zone[]} zones
   * @param {number[]} numbers Ascending
   */
  #mark(pen, zones, numbers) {
    /** @type {Record<string, number>} */
    const clearFrom = {};
    for (const number of numbers) {
      const name = isRecommended(zones[number]) ? "recommended" : zones[number].state.name;
      if (number < clearFrom[name]) continue;
      clearFrom[name] = number + GLYPH / this.#dot.width;
      const { x, y } = this.#around(number, GLYPH);
      drawGlyph(pen, name, x, y, GLYPH);
    }
  }

  /**
   * Takes the largest dots that fit, in rows of a round number, and returns the canvas's height.
   * @param {number} count
   */
  #layOut(count) {
    const width = Math.max(1, this.#canvas.clientWidth - MARGIN.left - MARGIN.other);
    const side = Math.min(MOST_DOT, Math.sqrt((width * MOST_HEIGHT) / count));
    this.#count = count;
    this.#columns = Math.ceil(width / side / 50) * 50;
    const rows = Math.ceil(count / this.#columns);
    const height = side < 1 ? MOST_HEIGHT / rows : Math.floor(side);
    this.#dot = { width: width / this.#columns, height };
    return Math.ceil(rows * height) + 2 * MARGIN.other;
  }

  /**
   * A box for each row that the zones from `first` up to `end` touch.
   * @param {number} first
   * @param {number} end
   */
  *#boxes(first, end) {
    const { width, height } = this.#dot;
    while (first < end) {
      const column = first % this.#columns;
      const length = Math.min(end - first, this.#columns - column);
      const x = Math.round(MARGIN.left + column * width);
      const y = MARGIN.other + Math.floor(first / this.#columns) * height;
      const right = Math.round(MARGIN.left + (column + length) * width);
      yield { x, y, width: Math.max(1, right - x), height };
      first += length;
    }
  }

  /**
   * A square with a zone's dot at its centre.
   * @param {number} number
   * @param {number} side
   */
  #around(number, side) {
    const [{ x, y, width, height }] = this.#boxes(number, number + 1);
    const left = Math.round(x + (width - side) / 2);
    return { x: left, y: Math.round(y + (height - side) / 2), width: side, height: side };
  }
}
