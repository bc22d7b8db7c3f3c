// Builds and updates elements. Text only ever enters the page as text nodes.

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
function find(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page lacks #${id}`);
  return found;
}

/** @param {string} id */
export const byId = (id) => find(id, HTMLElement);
/** @param {string} id */
export const canvasById = (id) => find(id, HTMLCanvasElement);
/** @param {string} id */
export const inputById = (id) => find(id, HTMLInputElement);

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {(Node | string)[]} children
 */
export function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/**
 * Leaves text that is right alone, so that a selection in it survives and a screen reader is quiet.
 * @param {Element} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * Gives `parent` these children, but keeps those nodes that already match, with their focus.
 * @param {Node} parent
 * @param {Node[]} children
 */
export function setChildren(parent, children) {
  children.forEach((child, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.appendChild(child);
    else if (old.isEqualNode(child)) return;
    else if (!old.cloneNode().isEqualNode(child.cloneNode())) parent.replaceChild(child, old);
    else setChildren(old, [...child.childNodes]);
  });
  while (parent.childNodes.length > children.length) parent.lastChild?.remove();
}

/**
 * Hears of clicks on elements within `parent` that have the attribute data-KEY.
 * @param {HTMLElement} parent
 * @param {string} key
 * @param {(value: number) => void} listener
 */
export function onChoice(parent, key, listener) {
  parent.addEventListener("click", ({ target }) => {
    const chosen = target instanceof Element && target.closest(`[data-${key}]`);
    if (chosen) listener(Number(chosen.getAttribute(`data-${key}`)));
  });
}
