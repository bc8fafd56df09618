// Builds elements. Strings always become text, so nothing that users wrote is read as markup.

import { whole } from "../words.js";

const LONGEST_TERM = 60;

const isAttributes = (value) => value?.constructor === Object;
const isShown = (child) => child != null && child !== false;
let lastId = 0;

/** As in h("a.button", {href, onclick}, "text", [node, null]). The attributes may be left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.classList.add(...classes);
  for (const [name, value] of Object.entries(isAttributes(children[0]) ? children.shift() : {})) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name.startsWith("--")) node.style.setProperty(name, value);
    else if (isShown(value)) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, children);
}

export function fill(node, ...children) {
  node.replaceChildren();
  for (const child of children.flat(Infinity).filter(isShown)) node.append(child);
  return node;
}

/** A name or level of the user's, isolated so that right-to-left text cannot reorder a sentence. */
export function term(value) {
  const letters = [...String(value)];
  if (letters.length <= LONGEST_TERM) return h("bdi.term", String(value));
  // Long names, such as a survey's questions, tend to differ at their ends.
  const [head, middle, tail] = [[0, 36], [36, -16], [-16]].map((cut) =>
    letters.slice(...cut).join(""),
  );
  return h("bdi.term", { title: value }, head, h("span.elided", h("span", middle)), tail);
}

export const button = (kind, label, onclick, attributes) =>
  h(kind ? `button.${kind}` : "button", { type: "button", onclick, ...attributes }, label);

/** `choices` are pairs of value and text. */
export function select(choices, attributes = {}, chosen = choices[0]?.[0]) {
  const option = ([value, text]) => h("option", { value, selected: value === chosen }, text);
  return h("select", attributes, choices.map(option));
}

export function field(label, control, hint) {
  control.id = `field-${++lastId}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  const help = hint && h("small", { id: `${control.id}-hint` }, hint);
  return h("div.field", h("label", { for: control.id }, label), control, help);
}

/** A share from 0 to 1, for the eye. The number beside it is what screen readers get. */
export const bar = (share) => h("span.bar", { "--share": Math.min(Math.max(share, 0), 1) || 0 });

/** A stretch of an axis that runs from `low` to `high`, coloured by the way that it points. */
export function stretch(from, to, [low, high]) {
  const place = (value) => (value - low) / (high - low || 1);
  const span = { "--from": place(Math.min(from, to)), "--to": place(Math.max(from, to)) };
  return h(`span.stretch.${to < from ? "down" : "up"}`, span);
}

export function table(kind, headings, body) {
  const heading = (text) => h("th", { scope: "col" }, text);
  return h(`table.${kind}`, h("thead", h("tr", headings.map(heading))), body);
}

/** Fills `parent` a batch at a time. Returns the button for more, which hides after the last. */
export function inBatches(parent, items, render, size, noun) {
  let shown = 0;
  const more = button("more", null, () => {
    const before = parent.lastElementChild;
    grow();
    const first = before.nextElementSibling;
    first.tabIndex = -1;
    first.focus({ preventScroll: true });
  });
  function grow() {
    const first = shown;
    shown += shown ? Math.max(size, 100) : size;
    const batch = items.slice(first, shown);
    parent.append(...batch.flatMap((item) => render(item)));
    more.textContent = `Show more ${noun} (${whole(items.length - shown)} left)`;
    more.hidden = shown >= items.length;
  }
  parent.replaceChildren();
  grow();
  return more;
}
