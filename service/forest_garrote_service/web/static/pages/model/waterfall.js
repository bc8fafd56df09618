// From the baseline to one row's score, step by step. Unlike the service's waterfall figure,
// it keeps up with typing, fits a phone, and can be read aloud.

import { h, stretch, table, term } from "../../parts/dom.js";
import { amount, change, hasLogLink, perUnit } from "../../words.js";

const LINKS = 3; // to the leading patterns of a step

/** `numbers` is the service's waterfall of a row, as JSON. */
export function waterfall({ model, address }, numbers) {
  const { start, start_name: origin, rest } = numbers;
  const steps = numbers.steps.map((step) => [describe(step, address), step.change]);
  if (rest) steps.push([rest.text, rest.change]);

  const ends = [start];
  for (const [, step] of steps) ends.push(ends.at(-1) + step);
  const axis = [Math.min(...ends), Math.max(...ends)];
  const scale = Math.max(0, ...steps.map(([, step]) => Math.abs(step)));
  const line = (kind, title, from, to, text) =>
    h(
      kind,
      h("th", { scope: "row" }, title),
      h("td", h("span.track", stretch(from, to, axis))),
      h("td", text),
    );
  const write = (score) => (hasLogLink(model) ? amount(Math.exp(score)) : amount(score, scale));
  const total = (title, score) => line("tr.total", title, score, score, write(score));
  const body = h(
    "tbody",
    total(origin.replace("the", "The"), start),
    steps.map(([title, step], at) =>
      line("tr", title, ends[at], ends[at + 1], change(model, step, scale)),
    ),
    total("This row", ends.at(-1)),
  );
  const note = [
    "How this row's values move ",
    model.classes
      ? ["the log-odds of ", term(numbers.class), " over ", term(numbers.versus)]
      : model.event
        ? "the hazard"
        : term(model.target),
    perUnit(model),
    ` away from ${origin} of the training rows.`,
    model.classes && " At 0 the two are equally likely.",
  ];
  return [
    h("div.stack.tight", h("h2", "Why"), h("p.muted", note)),
    table("waterfall", ["Reason", "Running total", hasLogLink(model) ? "Factor" : "Amount"], body),
  ];
}

function describe({ text, patterns }, address) {
  const links = patterns
    .slice(0, LINKS)
    .map((id) => [" ", h("a", { href: address("patterns", id) }, id)]);
  return [h("bdi", text), h("span.sources", links)];
}
