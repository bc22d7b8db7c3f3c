// One measure over the last minute, with a line for each series.

import { begin, clamp, fill, write } from "./canvas.js";
import { byId, canvasById, make, setText } from "./dom.js";
import { SERIES, SPAN_MS } from "./history.js";
import { colour } from "./theme.js";

/** @typedef {import("./history.js").Sample} Sample */
/** @typedef {{ticks: number[], place: (value: number) => number}} Axis Places run from 0 to 1 */

const MARGIN = { left: 62, right: 6, top: 8, bottom: 18 };

/**
 * From zero, in steps that are round in the units shown.
 * @param {number} base 2 for sizes, else 10
 * @returns {(values: number[]) => Axis}
 */
export const linearAxis = (base) => (values) => {
  const least = Math.max(base === 2 ? 4096 : 4, ...values) / 4;
  const power = base ** Math.floor(Math.log(least) / Math.log(base));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  const steps = Math.ceil((4 * least) / step);
  return {
    ticks: Array.from({ length: steps + 1 }, (_, tick) => tick * step),
    place: (value) => value / (steps * step),
  };
};

/**
 * In powers of ten, since a read and a reset lie far apart.
 * @type {(values: number[]) => Axis}
 */
export function logAxis(values) {
  const powers = (values.length > 0 ? values : [1e3, 1e6]).map((value) => Math.log10(value || 1));
  const low = Math.floor(Math.min(...powers));
  const decades = Math.max(1, Math.ceil(Math.max(...powers)) - low);
  return {
    ticks: Array.from({ length: decades + 1 }, (_, tick) => 10 ** (low + tick)),
    place: (value) => (Math.log10(value || 1) - low) / decades,
  };
}

/**
 * @param {import("./canvas.js").Pen} pen
 * @param {typeof SERIES[0]} series
 * @param {Path2D} path
 */
function stroke(pen, series, path) {
  pen.strokeStyle = colour(series.colour);
  pen.lineWidth = 2;
  pen.lineJoin = "round";
  pen.setLineDash(series.dashes);
  pen.stroke(path);
}

export class Plot {
  #canvas;
  #format;
  #axisFor;
  #keys;
  /** @type {number | undefined} Where the mouse is */
  #cursor;
  #redraw = () => {};

  /**
   * @param {string} id Of the canvas
   * @param {(value: number) => string} format
   * @param {(values: number[]) => Axis} axisFor
   * @param {number} seriesCount How many of SERIES it shows
   */
  constructor(id, format, axisFor, seriesCount = SERIES.length) {
    this.#canvas = canvasById(id);
    this.#format = format;
    this.#axisFor = axisFor;
    this.#keys = SERIES.slice(0, seriesCount).map((series) => {
      const key = { series, swatch: make("canvas"), value: make("b") };
      byId(`${id}-keys`).append(make("span", {}, key.swatch, `${series.label} `, key.value));
      return key;
    });
    for (const type of /** @type {const} */ (["mousemove", "mouseleave"])) {
      this.#canvas.addEventListener(type, ({ offsetX }) => {
        this.#cursor = type === "mousemove" ? offsetX : undefined;
        this.#redraw();
      });
    }
  }

  /**
   * @param {Sample[]} samples
   * @param {keyof import("./history.js").Rates} measure
   */
  draw(samples, measure) {
    this.#redraw = () => this.draw(samples, measure);
    const { pen, width, height } = begin(this.#canvas);
    const right = width - MARGIN.right;
    const bottom = height - MARGIN.bottom;
    const lines = this.#keys.map((_, index) => samples.map(({ series }) => series[index][measure]));
    const axis = this.#axisFor(lines.flat().flatMap((value) => value ?? []));
    const now = samples.at(-1)?.to ?? 0;
    /** @param {number} time */
    const x = (time) => right - clamp((now - time) / SPAN_MS, 0, 1) * (right - MARGIN.left);
    /** @param {number} value */
    const y = (value) => bottom - axis.place(value) * (bottom - MARGIN.top);

    for (const tick of axis.ticks) {
      const rule = { x: MARGIN.left, y: Math.round(y(tick)), width: right - MARGIN.left };
      fill(pen, { ...rule, height: 1 }, "line");
      write(pen, this.#format(tick), MARGIN.left - 6, rule.y, "faint", "right");
    }
    write(pen, `${SPAN_MS / 1000} s ago`, MARGIN.left, height - 6);
    write(pen, "now", right, height - 6, "faint", "right");

    const pointed = samples.findIndex(({ to }) => x(to) >= (this.#cursor ?? Infinity));
    if (pointed >= 0) {
      const rule = { x: x(samples[pointed].to), y: MARGIN.top, width: 1 };
      fill(pen, { ...rule, height: bottom - MARGIN.top }, "faint");
    }

    this.#keys.forEach(({ series, swatch, value }, index) => {
      const line = lines[index];
      const shown = line.at(pointed);
      setText(value, shown === undefined ? "–" : this.#format(shown));
      stroke(begin(swatch).pen, series, new Path2D("M0 4H20"));
      if (line.some(Boolean)) stroke(pen, series, trace(samples, line, x, y));
    });
  }
}

/**
 * A line through the values. After a gap it starts level, so that a lone value shows.
 * @param {Sample[]} samples
 * @param {(number | undefined)[]} values
 * @param {(time: number) => number} x
 * @param {(value: number) => number} y
 */
function trace(samples, values, x, y) {
  const path = new Path2D();
  values.forEach((value, index) => {
    if (value === undefined) return;
    const { from, to } = samples[index];
    const joined = values[index - 1] !== undefined && samples[index - 1].to === from;
    if (!joined) path.moveTo(x(from), y(value));
    path.lineTo(x(to), y(value));
  });
  return path;
}
