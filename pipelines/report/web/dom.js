// Builds elements. Text always goes in as text nodes, so no name is ever read as markup.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function html(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...children);
  return element;
}

/**
 * @template {HTMLElement} Kind
 * @param {string} id
 * @param {new () => Kind} kind
 */
export function typed(id, kind) {
  const element = document.getElementById(id);
  if (!(element instanceof kind)) throw new Error(`the page has no ${kind.name} #${id}`);
  return element;
}

/** @param {string} id */
export function part(id) {
  return typed(id, HTMLElement);
}

/**
 * Leaves equal text alone, so that a refresh neither drops a selection nor is read out again.
 * @param {string} id
 * @param {string} text
 */
export function say(id, text) {
  if (part(id).textContent !== text) part(id).textContent = text;
}

/**
 * @param {string} label
 * @param {string} figure
 * @param {string} remark
 */
export function tile(label, figure, remark) {
  return html(
    "div",
    "",
    html("dt", "", label),
    html("dd", "figure", figure),
    html("dd", "", remark),
  );
}

/** @param {string} kind */
export function badge(kind) {
  return html("span", `badge ${kind}`, kind);
}
