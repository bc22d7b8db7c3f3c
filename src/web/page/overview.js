// Every zone in miniature, for a drive with more than the map can hold in sight.

import { begin, clamp, fill, outline } from "./canvas.js";
import { canvasById } from "./dom.js";
import { isRecommended } from "./zones.js";

/** @typedef {import("./zones.js").Zone} Zone */

const MOST_HEIGHT = 200;
const MOST_DOT = 8;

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
      const row = Math.floor(offsetY / this.#dot.height);
      const column = clamp(Math.floor(offsetX / this.#dot.width), 0, this.#columns - 1);
      choose(clamp(row * this.#columns + column, 0, this.#count - 1));
    });
  }

  /**
   * @param {Zone[]} zones
   * @param {number[]} inSight Those that the map shows, which get a frame if they are adjacent
   * @param {number} chosen
   */
  draw(zones, inSight, chosen) {
    const { pen } = begin(this.#canvas, this.#layOut(zones.length));
    for (let first = 0, end = 0; first < zones.length; first = end) {
      const zone = zones[first];
      while (zones[end] === zone) ++end;
      const { name } = zone.state;
      for (const box of this.#boxes(first, end)) fill(pen, box, name, name === "empty" ? 0.2 : 0.7);
    }
    const end = inSight[inSight.length - 1] + 1;
    if (end - inSight[0] === inSight.length) {
      for (const box of this.#boxes(inSight[0], end)) outline(pen, box, "ink");
    }
    // One dot among thousands would be missed, so zones of note are drawn larger.
    zones.forEach((zone, number) => {
      if (isQuiet(zone)) return;
      fill(pen, this.#around(number, 5), isRecommended(zone) ? "warn" : zone.state.name);
    });
    outline(pen, this.#around(chosen, 12), "ink", 2);
  }

  /**
   * Takes the largest dots that fit, and returns the height that they need.
   * @param {number} count
   */
  #layOut(count) {
    const width = Math.max(1, this.#canvas.clientWidth);
    const fitting = Math.sqrt((width * MOST_HEIGHT) / count);
    const height = fitting < 1 ? fitting : Math.min(MOST_DOT, Math.floor(fitting));
    this.#count = count;
    this.#columns = Math.floor(width / height);
    const rows = Math.ceil(count / this.#columns);
    this.#dot = { width: width / this.#columns, height: Math.max(height, Math.floor(24 / rows)) };
    return Math.ceil(rows * this.#dot.height);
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
      const y = Math.floor(first / this.#columns) * height;
      yield { x: column * width, y, width: length * width, height };
      first += length;
    }
  }

  /**
   * @param {number} number
   * @param {number} least The box's side, unless a dot is larger
   */
  #around(number, least) {
    const [dot] = this.#boxes(number, number + 1);
    const width = Math.max(least, dot.width);
    const height = Math.max(least, dot.height);
    const x = Math.round(dot.x - (width - dot.width) / 2);
    return { x, y: Math.round(dot.y - (height - dot.height) / 2), width, height };
  }
}
