// How a zone looks. Each state has a glyph, so that colour never has to carry it alone.

import { begin, fill, hatch, outline, write } from "./canvas.js";
import { colour } from "./theme.js";
import { hasZrwa, isRecommended } from "./zones.js";

/** @typedef {import("./canvas.js").Pen} Pen */
/** @typedef {import("./canvas.js").Box} Box */

/** @typedef {{path: Path2D, solid: boolean, tint?: string}} Glyph */

/** @type {(path: string, solid: boolean, tint?: string) => Glyph} */
const glyph = (path, solid, tint) => ({ path: new Path2D(path), solid, tint });

/**
 * By the name of a state or a mark; each fills a square of 10 pixels.
 * @type {Record<string, Glyph>}
 */
const GLYPHS = {
  "empty": glyph("M3 5h4", false),
  "implicitly-opened": glyph("M1.5 1L9 5L1.5 9z", false),
  "explicitly-opened": glyph("M1 0L10 5L1 10z", true),
  "closed": glyph("M1 0h3v10h-3zM6 0h3v10h-3z", true),
  "full": glyph("M1 1h8v8h-8z", true),
  "read-only": glyph("M1 4h1v-1a3 3 0 0 1 6 0v1h1v6h-8zM3.5 4h3v-1a1.5 1.5 0 0 0-3 0z", true),
  "offline": glyph("M1 1l8 8M9 1l-8 8", false),
  "zrwa": glyph("M1.5 1h7l-7 8h7", false),
  "recommended": glyph("M5-1l6 11h-12zM4.2 3h1.6v3.5h-1.6zM4.2 7.5h1.6v1.5h-1.6z", true, "warn"),
};

/**
 * @param {Pen} pen
 * @param {string} name
 * @param {number} x
 * @param {number} y
 * @param {number} side
 */
export function drawGlyph(pen, name, x, y, side = 10) {
  const { path, solid, tint } = GLYPHS[name];
  pen.save();
  pen.translate(x, y);
  pen.scale(side / 10, side / 10);
  pen.fillStyle = pen.strokeStyle = colour(tint ?? name);
  pen.lineWidth = 1.6;
  pen.lineJoin = "round";
  if (solid) pen.fill(path, "evenodd");
  else pen.stroke(path);
  pen.restore();
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {string} name Of a state, or "zrwa" or "recommended"
 */
export function drawSwatch(canvas, name) {
  const { pen, width, height } = begin(canvas);
  drawGlyph(pen, name, (width - 10) / 2, (height - 10) / 2);
}

/**
 * Paints a bar up to the write pointer. What Finish left unwritten is hatched.
 * @param {Pen} pen
 * @param {Box} box For the zone's capacity
 * @param {Pick<import("./zones.js").Zone, "state" | "filled" | "capacity">} zone
 * @param {number} opacity
 */
export function drawFill(pen, box, { state, filled, capacity }, opacity) {
  if (state.name === "offline") {
    hatch(pen, box, state.name, 0.4);
    return;
  }
  const width = filled === 0 ? 0 : Math.max(2, Math.floor((box.width * filled) / capacity));
  fill(pen, { ...box, width }, state.name, opacity);
  if (state.name === "full" && filled < capacity) {
    hatch(pen, { ...box, x: box.x + width, width: box.width - width }, state.name, 0.4);
  }
}

/**
 * @param {Pen} pen
 * @param {Box} box
 * @param {number} number
 * @param {import("./zones.js").Zone} zone
 */
export function drawCell(pen, box, number, zone) {
  const { x, y, width, height } = box;
  const empty = zone.state.name === "empty";
  fill(pen, box, "well");
  drawFill(pen, box, zone, 0.22);
  if (zone.state.name !== "offline") {
    drawFill(pen, { x, y: y + height - 4, width, height: 4 }, zone, 1);
  }
  outline(pen, box, empty ? "line" : zone.state.name);
  write(pen, String(number), x + 4, y + 11, empty ? "faint" : "ink");

  const marks = [zone.state.name];
  if (hasZrwa(zone)) marks.push("zrwa");
  if (isRecommended(zone)) marks.push("recommended");
  marks.forEach((name, index) => drawGlyph(pen, name, x + 4 + 13 * index, y + height - 18));
}
