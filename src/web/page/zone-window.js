// The blocks of a zone's ZRWA and of its implicit flush range, as squares.

import { begin, fill, outline, write } from "./canvas.js";
import { canvasById } from "./dom.js";

/** A longer ZRWA puts several blocks in each square. */
const MOST_SQUARES = 256;
const CAPTION = 24;

/**
 * How many blocks of each square are written.
 * @param {import("./api.js").ZoneDetail} zone
 * @param {number} blocksEach
 */
function tally(zone, blocksEach) {
  const squares = new Uint32Array(Math.ceil(zone.zrwa_blocks / blocksEach));
  for (const [lba, blocks] of zone.written) {
    const first = lba - zone.start - zone.filled;
    const end = Math.min(first + blocks, zone.zrwa_blocks);
    for (let block = first; block < end; ++block) ++squares[Math.floor(block / blocksEach)];
  }
  return squares;
}

/**
 * @param {import("./api.js").ZoneDetail} zone
 * @param {number} granularity Of flushes, in blocks
 */
export function drawWindow(zone, granularity) {
  const canvas = canvasById("zone-window");
  canvas.hidden = zone.zrwa_blocks === 0;
  if (canvas.hidden) return;

  const blocksEach = 2 ** Math.max(0, Math.ceil(Math.log2(zone.zrwa_blocks / MOST_SQUARES)));
  const written = tally(zone, blocksEach);
  const columns = written.length > 32 ? 32 : 16;
  const pitch = canvas.clientWidth / columns;
  const rowHeight = Math.min(Math.floor(pitch), written.length > 128 ? 10 : 24);
  // Flush units are set apart where they line up with the rows.
  const unit = granularity / blocksEach;
  const grouped = unit > 1 && Number.isInteger(unit) && columns % unit === 0;
  /** @type {(square: number, top: number) => import("./canvas.js").Box} */
  const boxOf = (square, top) => {
    const column = square % columns;
    const squeeze = grouped ? 3 / unit : 0;
    const x = Math.round(column * pitch - (grouped ? column % unit : 0) * squeeze);
    const y = top + Math.floor(square / columns) * rowHeight;
    return { x, y, width: Math.floor(pitch - squeeze) - 1, height: rowHeight - 2 };
  };

  const ahead = Math.ceil(zone.flush_range_blocks / blocksEach);
  const middle = CAPTION + Math.ceil(written.length / columns) * rowHeight;
  const height = middle + (ahead > 0 ? CAPTION + Math.ceil(ahead / columns) * rowHeight : 0);
  const { pen, width } = begin(canvas, height);

  write(pen, "ZRWA: solid blocks are written", 0, 11, "ink");
  if (blocksEach > 1) write(pen, `${blocksEach} blocks each`, width, 11, "faint", "right");
  written.forEach((blocks, square) => {
    const box = boxOf(square, CAPTION);
    const all = Math.min(blocksEach, zone.zrwa_blocks - square * blocksEach);
    fill(pen, box, "zrwa", 0.2);
    fill(pen, { ...box, width: Math.ceil((box.width * blocks) / all) }, "zrwa");
  });

  if (ahead > 0) write(pen, "Implicit flush range: a write here moves the pointer", 0, middle + 12);
  for (let square = 0; square < ahead; ++square) {
    outline(pen, boxOf(square, middle + CAPTION), "line");
  }
}
