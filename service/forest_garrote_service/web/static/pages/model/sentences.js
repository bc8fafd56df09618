// Styles the service's sentences, which GET /patterns?parts=true sends in parts.

import { h, term } from "../../parts/dom.js";

const STYLES = {
  words: (text) => text.replaceAll("<=", "≤"),
  increasing: (text) => h("span.verb.up", text),
  decreasing: (text) => h("span.verb.down", text),
  name: term,
};

const styled = (parts, styles) => parts.map(({ text, kind }) => styles[kind](text));

export const describePattern = ({ parts }) => styled(parts, { ...STYLES, value: term });

export const describeRule = ({ parts }) =>
  styled(parts, { ...STYLES, value: (text) => h("bdi", text) });
