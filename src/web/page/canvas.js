// What every canvas needs.

import { colour } from "./theme.js";

/** @typedef {CanvasRenderingContext2D} Pen */
/** @typedef {{x: number, y: number, width: number, height: number}} Box */

/**
 * Clears a canvas, and gives a pen that draws on it in CSS pixels at the screen's resolution.
 * @param {HTMLCanvasElement} canvas
 * @param {number} [height] To give it; by default it keeps its own
 */
export function begin(canvas, height) {
  if (height !== undefined) canvas.style.height = `${height}px`;
  const box = { width: canvas.clientWidth, height: canvas.clientHeight };
  canvas.width = Math.round(box.width * devicePixelRatio);
  canvas.height = Math.round(box.height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  if (!pen) throw new Error("this browser cannot draw on a canvas");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = '11px system-ui, "Segoe UI", "Liberation Sans", sans-serif';
  pen.textBaseline = "middle";
  return { pen, ...box };
}

/**
 * @param {Pen} pen
 * @param {Box} box
 * @param {string} name Of a colour
 * @param {number} opacity
 */
export function fill(pen, { x, y, width, height }, name, opacity = 1) {
  pen.globalAlpha = opacity;
  pen.fillStyle = colour(name);
  pen.fillRect(x, y, width, height);
  pen.globalAlpha = 1;
}

/**
 * Draws a line just inside the box.
 * @param {Pen} pen
 * @param {Box} box
 * @param {string} name Of a colour
 * @param {number} weight
 */
export function outline(pen, { x, y, width, height }, name, weight = 1) {
  pen.strokeStyle = colour(name);
  pen.lineWidth = weight;
  pen.strokeRect(x + weight / 2, y + weight / 2, width - weight, height - weight);
}

/**
 * @param {Pen} pen
 * @param {Box} box
 * @param {string} name Of a colour
 * @param {number} opacity
 */
export function hatch(pen, { x, y, width, height }, name, opacity) {
  pen.save();
  pen.beginPath();
  pen.rect(x, y, width, height);
  pen.clip();
  pen.beginPath();
  for (let left = x - height; left < x + width; left += 6) {
    pen.moveTo(left, y + height);
    pen.lineTo(left + height, y);
  }
  pen.globalAlpha = opacity;
  pen.strokeStyle = colour(name);
  pen.lineWidth = 1;
  pen.stroke();
  pen.restore();
}

/**
 * @param {Pen} pen
 * @param {string} text
 * @param {number} x
 * @param {number} y
 * @param {string} name Of a colour
 * @param {CanvasTextAlign} align
 */
export function write(pen, text, x, y, name = "faint", align = "left") {
  pen.fillStyle = colour(name);
  pen.textAlign = align;
  pen.fillText(text, x, y);
}

/** @type {(value: number, least: number, most: number) => number} */
export const clamp = (value, least, most) => Math.max(least, Math.min(most, value));
