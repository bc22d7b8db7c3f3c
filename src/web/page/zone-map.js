// The zones as a grid that scrolls. Only the rows in sight are drawn.

import { begin, clamp, outline, write } from "./canvas.js";
import { drawCell } from "./cell.js";
import { byId, canvasById } from "./dom.js";
import { percent } from "./format.js";

/** @typedef {import("./zones.js").Zone} Zone */

const LEAST_PITCH = 50;
const ROW = 42;
const GAP = 4;

export class ZoneMap {
  #port = byId("map");
  #canvas = canvasById("map-canvas");
  /** @type {Zone[]} */
  #zones = [];
  /** @type {number[]} */
  #shown = [];
  #chosen = 0;
  #rows = 0;
  /** A multiple of four, so that a zone is easy to find by its number. */
  #columns = 4;

  /**
   * @param {(zone: number) => void} choose
   * @param {() => void} scrolled
   */
  constructor(choose, scrolled) {
    this.#port.addEventListener("scroll", () => {
      this.#draw();
      scrolled();
    });
    this.#canvas.addEventListener("click", (event) => {
      const number = this.#zoneAt(event);
      if (number !== undefined) choose(number);
    });
    this.#canvas.addEventListener("mousemove", (event) => {
      this.#canvas.title = this.#describe(this.#zoneAt(event));
    });
    this.#port.addEventListener("keydown", (event) => {
      const step = this.#stepFor(event.key);
      if (step === undefined || event.altKey || this.#shown.length === 0) return;
      event.preventDefault();
      const after = this.#shown.findIndex((number) => number >= this.#chosen);
      const from = after < 0 ? this.#shown.length : after;
      // A chosen zone that the filter hides lies just before `from`.
      const place = this.#shown[from] === this.#chosen || step < 0 ? from + step : from + step - 1;
      choose(this.#shown[clamp(place, 0, this.#shown.length - 1)]);
    });
  }

  /**
   * @param {Zone[]} zones
   * @param {number[]} shown The numbers of those to show, ascending
   * @param {number} chosen
   * @param {number} rows How many may be in sight at once
   */
  show(zones, shown, chosen, rows) {
    const columns = Math.max(4, 4 * Math.floor(this.#port.offsetWidth / LEAST_PITCH / 4));
    const reflowed = columns !== this.#columns;
    this.#columns = columns;
    this.#zones = zones;
    this.#shown = shown;
    this.#chosen = chosen;
    this.#rows = Math.min(rows, Math.ceil(zones.length / this.#columns));
    this.#port.style.height = `${this.#rows * ROW}px`;
    const extent = Math.max(this.#rows, Math.ceil(shown.length / this.#columns));
    byId("map-extent").style.height = `${extent * ROW}px`;
    if (reflowed) this.reveal();
    this.#draw();
  }

  /** Scrolls to the chosen zone, if it is out of sight. */
  reveal() {
    const top = Math.floor(Math.max(0, this.#shown.indexOf(this.#chosen)) / this.#columns) * ROW;
    const { scrollTop, clientHeight } = this.#port;
    const near = clamp(scrollTop, top + ROW - clientHeight, top);
    const far = Math.abs(near - scrollTop) > ROW;
    this.#port.scrollTop = far ? top - Math.floor(this.#rows / 2) * ROW : near;
  }

  /** The numbers of the zones in sight. */
  get inSight() {
    const { scrollTop } = this.#port;
    const first = Math.floor(scrollTop / ROW);
    const end = Math.ceil(scrollTop / ROW) + this.#rows;
    return this.#shown.slice(first * this.#columns, end * this.#columns);
  }

  get #pitch() {
    return this.#canvas.clientWidth / this.#columns;
  }

  /** @param {string} key */
  #stepFor(key) {
    const row = this.#columns;
    /** @type {Record<string, number | undefined>} */
    const steps = {
      ArrowLeft: -1,
      ArrowRight: 1,
      ArrowUp: -row,
      ArrowDown: row,
      PageUp: -row * this.#rows,
      PageDown: row * this.#rows,
      Home: -Infinity,
      End: Infinity,
    };
    return steps[key];
  }

  /**
   * @param {MouseEvent} event
   * @returns {number | undefined}
   */
  #zoneAt({ offsetX, offsetY }) {
    const row = Math.floor((offsetY + this.#port.scrollTop) / ROW);
    const column = clamp(Math.floor(offsetX / this.#pitch), 0, this.#columns - 1);
    return this.#shown[row * this.#columns + column];
  }

  /** @param {number | undefined} number */
  #describe(number) {
    if (number === undefined) return "";
    const { state, filled, capacity } = this.#zones[number];
    return `Zone ${number}: ${state.label}, ${percent(filled, capacity)} written`;
  }

  #draw() {
    const { pen, width, height } = begin(this.#canvas, this.#rows * ROW);
    if (this.#shown.length === 0) {
      write(pen, "No such zones", width / 2, height / 2, "faint", "center");
    }
    const columns = this.#columns;
    const pitch = this.#pitch;
    const top = GAP / 2 - Math.round(this.#port.scrollTop % ROW);
    this.inSight.forEach((number, place) => {
      const x = Math.round((place % columns) * pitch) + GAP / 2;
      const y = top + Math.floor(place / columns) * ROW;
      const box = { x, y, width: Math.floor(pitch) - GAP, height: ROW - GAP };
      drawCell(pen, box, number, this.#zones[number]);
      if (number !== this.#chosen) return;
      outline(pen, { x: x - 2, y: y - 2, width: box.width + 4, height: ROW }, "ink", 2);
    });
  }
}
