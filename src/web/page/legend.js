// The map's legend, whose entries count the zones and filter them.

import { drawSwatch } from "./cell.js";
import { byId, make, onChoice, setText } from "./dom.js";
import { count } from "./format.js";
import { hasZrwa, isActive, isRecommended, STATES } from "./zones.js";

/** @typedef {import("./zones.js").Test} Test */

/** @type {{label: string, test: Test, glyph?: string}[]} */
const FILTERS = [
  { label: "All", test: () => true },
  { label: "Active", test: isActive },
  ...STATES.map((state) => ({
    label: state.label,
    test: /** @type {Test} */ ((zone) => zone.state === state),
    glyph: state.name,
  })),
  { label: "ZRWA", test: hasZrwa, glyph: "zrwa" },
  { label: "Recommended", test: isRecommended, glyph: "recommended" },
];

export class Legend {
  #chosen = 0;
  #entries = FILTERS.map((filter, index) => {
    const swatch = make("canvas");
    const tally = make("b");
    const button = make("button", { "type": "button", "data-filter": String(index) });
    button.append(...(filter.glyph ? [swatch] : []), `${filter.label} `, tally);
    return { ...filter, swatch, tally, button };
  });

  /** @param {() => void} changed */
  constructor(changed) {
    byId("legend").append(...this.#entries.map(({ button }) => button));
    onChoice(byId("legend"), "filter", (index) => {
      this.#chosen = index === this.#chosen ? 0 : index;
      changed();
    });
  }

  /** Which zones to show. */
  get test() {
    return FILTERS[this.#chosen].test;
  }

  showAll() {
    this.#chosen = 0;
  }

  /** @param {import("./zones.js").Zone[]} zones */
  draw(zones) {
    this.#entries.forEach(({ test, glyph, swatch, tally, button }, index) => {
      setText(tally, count(zones.reduce((sum, zone) => sum + Number(test(zone)), 0)));
      button.ariaPressed = String(index === this.#chosen);
      if (glyph) drawSwatch(swatch, glyph);
    });
  }
}
