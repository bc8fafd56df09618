// The pattern table, which is the whole model.

import { bar, button, fill, h, inBatches, select, stretch, table, term } from "../../parts/dom.js";
import { abridged, amount, change, hasLogLink, listed, percent, perUnit } from "../../words.js";
import { patternDetails } from "./pattern-details.js";
import { describePattern } from "./sentences.js";

const PATTERNS_AT_FIRST = 100;
const HEADINGS = [
  ["Pattern", "open one to see its shape and rules"],
  ["Importance", "share of all"],
  ["Effect", "least and most that it adds"],
  ["Rows", "it touches"],
].map(([title, meaning]) => [title, h("small", meaning)]);

export function patternTable(view) {
  const { patterns, variables } = view.listing;
  const intro = h("p.muted", howToRead(view));
  if (!patterns.length) return h("section.card.stack.tight", h("h2", "No patterns"), intro);

  const [body, footer] = [h("tbody"), h("div")];
  const ends = patterns.flatMap(({ effect }) => [effect.low, effect.high]);
  const scale = {
    importance: patterns[0].importance,
    axis: [Math.min(0, ...ends), Math.max(0, ...ends)],
  };
  const rows = new Map();
  const rowOf = (pattern) => {
    if (!rows.has(pattern)) rows.set(pattern, patternRow(pattern, scale, view));
    return rows.get(pattern);
  };
  const choices = [["", "All variables"], ...variables.map(({ name }, place) => [place, name])];
  const filter = select(choices, {
    "aria-label": "Show the patterns that use",
    onchange: () => draw(),
  });

  const nMapped = patterns.filter((pattern) => pattern.uses_location).length;
  const mapped = h("input", { type: "checkbox", onchange: () => draw() });
  mapped.checked = nMapped < 2 || nMapped === patterns.length;
  const mapChoice =
    !mapped.checked &&
    h("label.check", mapped, `Also list the ${nMapped} patterns that use location`);

  function draw(least = 0) {
    const wanted = variables[filter.value]?.name;
    const found = patterns.filter((p) =>
      filter.value
        ? p.variables.some((v) => v.name === wanted)
        : mapped.checked || !p.uses_location,
    );
    const size = Math.max(least, PATTERNS_AT_FIRST);
    fill(
      footer,
      inBatches(body, found, (pattern) => rowOf(pattern).nodes, size, "patterns"),
    );
  }

  function onreveal({ detail: id }) {
    const place = patterns.findIndex((pattern) => pattern.id === id);
    if (place < 0) return;
    filter.value = "";
    mapped.checked ||= Boolean(patterns[place].uses_location);
    draw(place + 1);
    rowOf(patterns[place]).reveal();
  }

  draw();
  const grid = table("patterns", HEADINGS, body);
  grid.addEventListener("reveal", onreveal);
  const heading = h("div.heading", h("h2", "The patterns"), filter);
  return h(
    "section.card.flush",
    h("div.stack.tight.inset", heading, intro, guarantees(view), mapChoice),
    grid,
    footer,
  );
}

function howToRead({ model, listing: { intercept, patterns } }) {
  const { target, classes } = model;
  if (!patterns.length) {
    return (
      "No pattern helped enough to be kept. More rows, or columns that say " +
      "more about the target, may change that."
    );
  }
  const sum = ", and each pattern adds its effect. That is the whole model.";
  if (hasLogLink(model)) {
    const start = ` starts at ${amount(Math.exp(intercept))}${perUnit(model)}`;
    const product = ", and each pattern multiplies it by its effect. That is the whole model.";
    return ["Every prediction of ", term(target), start, product];
  }
  if (!classes) {
    const start = amount(intercept, patterns[0].effect.high - patterns[0].effect.low);
    return ["Every prediction of ", term(target), ` starts at ${start}`, sum];
  }
  if (classes.length > 2) {
    return [
      "Each class of ",
      term(target),
      " has a score, and the highest wins. Each pattern adds its effect to the " +
        "score of the class that it names.",
    ];
  }
  const odds = " The score is in log-odds: 0 is an even chance, and adding 0.7 doubles the odds.";
  return [
    "The score for ",
    term(target),
    " being ",
    term(classes[1]),
    ` starts at ${amount(intercept)}`,
    sum,
    odds,
  ];
}

/** The variables that push only one way, whether that was asked for or came out so. */
function guarantees({ model: { classes }, listing: { variables } }) {
  const subject = classes ? ["the chance of ", term(classes.at(-1))] : "the prediction";
  const clauses = [
    ["increasing", "falls"],
    ["decreasing", "rises"],
  ].flatMap(([direction, verb]) => {
    const names = variables
      .filter(({ monotone }) => monotone === direction)
      .map(({ name }) => term(name));
    return names.length
      ? [[` never ${verb} with `, listed(abridged(names, "other variable"))]]
      : [];
  });
  const joined = clauses.map((clause, place) => [place > 0 && ", and", clause]);
  return clauses.length > 0 && h("p.muted", "All else being equal, ", subject, joined, ".");
}

function patternRow(pattern, scale, view) {
  const {
    id,
    importance,
    coverage,
    effect: { low, high },
  } = pattern;
  const content = h("td", { colspan: HEADINGS.length });
  const details = h("tr.details", { hidden: true }, content);

  function setOpen(isOpen) {
    if (!content.firstChild) fill(content, patternDetails(pattern, view));
    details.hidden = !isOpen;
    toggle.ariaExpanded = String(isOpen);
  }

  function onToggle() {
    setOpen(details.hidden);
    history.replaceState(
      null,
      "",
      details.hidden ? view.address("patterns") : view.address("patterns", id),
    );
  }

  const badge = pattern.evidence === "tentative" && h("span.badge", "tentative");
  const label = [h("span.id", id), h("span.description", describePattern(pattern)), badge];
  const toggle = button("disclosure", label, onToggle, { "aria-expanded": "false" });
  const sides = [low, high].filter((end, side) => (side ? end > 0 : end < 0));
  const track = h(
    "span.track",
    stretch(0, 0, scale.axis),
    sides.map((end) => stretch(0, end, scale.axis)),
  );
  const range = [low, high]
    .map((end) => change(view.model, end, Math.max(-low, high)))
    .join(" to ");
  const cell = (title, ...parts) => h("td", { "data-title": title }, h("span.measure", parts));
  const row = h(
    "tr.pattern",
    h("th", { scope: "row" }, toggle),
    cell("Importance", bar(importance / scale.importance), h("span", percent(importance, 1))),
    cell("Effect", track, h("span", range)),
    cell("Rows", percent(coverage)),
  );

  function reveal() {
    setOpen(true);
    toggle.focus();
    row.scrollIntoView();
  }

  return { nodes: [row, details], reveal };
}
