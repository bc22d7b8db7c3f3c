// Ties together the ways to choose a zone: the map, the overview, the legend, a number and keys.

import { byId, inputById, setText } from "./dom.js";
import { count } from "./format.js";
import { Legend } from "./legend.js";
import { Overview } from "./overview.js";
import { ZoneMap } from "./zone-map.js";
import { isActive, isRecommended, seek, select } from "./zones.js";

/** A drive with more zones gets the overview, and fewer rows of the map. */
const FEW_ZONES = 256;

/** @type {Record<string, import("./zones.js").Test | undefined>} */
const SEEK_KEYS = { a: isActive, r: isRecommended };

export class ZoneBrowser {
  /** @type {import("./zones.js").Zone[]} */
  #zones = [];
  #chosen = 0;
  #chose;
  #jump = inputById("jump");
  #overview = new Overview((zone) => this.choose(zone));
  #map = new ZoneMap((zone) => this.choose(zone), () => this.#drawOverview());
  #legend = new Legend(() => this.#redrawAndReveal());

  /** @param {(zone: number) => void} chose Hears of the user's choices */
  constructor(chose) {
    this.#chose = chose;
    this.#jump.addEventListener("input", () => this.#jump.setCustomValidity(""));
    this.#jump.addEventListener("keydown", (event) => {
      if (event.key === "Enter") this.#jumpToNumber();
    });
    document.addEventListener("keydown", (event) => this.#pressed(event));
  }

  /**
   * @param {import("./zones.js").Zone[]} zones
   * @param {number} chosen
   */
  show(zones, chosen) {
    const moved = chosen !== this.#chosen;
    this.#zones = zones;
    this.#chosen = chosen;
    if (zones.length === 0) return;
    if (moved) this.#redrawAndReveal();
    else this.#draw();
  }

  /** @param {number} zone */
  choose(zone) {
    if (!this.#legend.test(this.#zones[zone])) this.#legend.showAll();
    this.#chosen = zone;
    this.#redrawAndReveal();
    this.#chose(zone);
  }

  #redrawAndReveal() {
    this.#draw();
    this.#map.reveal();
  }

  #draw() {
    const zones = this.#zones;
    const many = zones.length > FEW_ZONES;
    const shown = select(zones, this.#legend.test);
    const note = `showing ${count(shown.length)} of ${count(zones.length)}`;
    setText(byId("map-note"), shown.length === zones.length ? "" : note);
    byId("overview").hidden = !many;
    this.#legend.draw(zones);
    this.#map.show(zones, shown, this.#chosen, many ? 5 : 8);
    this.#drawOverview();
  }

  #drawOverview() {
    if (this.#zones.length <= FEW_ZONES) return;
    this.#overview.draw(this.#zones, this.#map.inSight, this.#chosen);
  }

  #jumpToNumber() {
    const text = this.#jump.value.trim().replaceAll(",", "");
    if (!/^(\d+|0x[\da-f]+)$/i.test(text) || Number(text) >= this.#zones.length) {
      this.#jump.setCustomValidity(`Give a zone from 0 to ${this.#zones.length - 1}.`);
      this.#jump.reportValidity();
      return;
    }
    this.#jump.value = "";
    this.choose(Number(text));
    byId("map").focus();
  }

  /** @param {KeyboardEvent} event */
  #pressed(event) {
    if (event.target === this.#jump || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "/") {
      event.preventDefault();
      this.#jump.focus();
    }
    const test = SEEK_KEYS[event.key.toLowerCase()];
    const zone = test && seek(this.#zones, test, this.#chosen, event.shiftKey ? -1 : 1);
    if (zone !== undefined) this.choose(zone);
  }
}
