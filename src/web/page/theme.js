// Light and dark, and the style sheet's colours for the canvases.

import { byId } from "./dom.js";

/** @type {Map<string, string>} */
const colours = new Map();

/** @param {string} name A variable of style.css, without its dashes */
export function colour(name) {
  let value = colours.get(name);
  if (value === undefined) {
    value = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
    colours.set(name, value);
  }
  return value;
}

/**
 * Follows the system's choice, and the button.
 * @param {() => void} redraw
 */
export function followTheme(redraw) {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const button = byId("theme");
  /** @param {boolean} dark */
  const apply = (dark) => {
    document.documentElement.dataset.theme = dark ? "dark" : "light";
    button.ariaPressed = String(dark);
    colours.clear();
    redraw();
  };
  system.addEventListener("change", () => apply(system.matches));
  button.addEventListener("click", () => apply(button.ariaPressed !== "true"));
  apply(system.matches);
}
