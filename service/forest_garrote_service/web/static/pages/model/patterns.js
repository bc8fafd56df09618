// The pattern table, which is the whole model. A row opens to show its figure and its rules.

import { fetchJson, modelPath } from "../../api.js";
import { bar, button, fill, h, inBatches, select, stretch, table, term } from "../../parts/dom.js";
import { figure } from "../../parts/figure.js";
import { load } from "../../parts/notices.js";
import { amount, count, percent, signed } from "../../words.js";
import { describePattern, describeRule } from "./sentences.js";

const [PATTERNS_AT_FIRST, RULES_AT_FIRST] = [100, 8];
const HEADINGS = [
  ["Pattern", "open one to see its shape and rules"],
  ["Importance", "share of all"],
  ["Effect", "least and most that it adds"],
  ["Rows", "it touches"],
].map(([title, meaning]) => [title, h("small", meaning)]);

export function patternTable(view) {
  const { patterns, variables } = view.listing;
  const intro = h("p.muted.prose", howToRead(view));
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
  const choices = [["", "All columns"], ...variables.map(({ name }, place) => [place, name])];
  const filter = select(choices, {
    "aria-label": "Show the patterns that use",
    onchange: () => draw(),
  });

  function draw(least = 0) {
    const wanted = variables[filter.value]?.name;
    const found = patterns.filter(
      (p) => !filter.value || p.variables.some((v) => v.name === wanted),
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
    draw(place + 1);
    rowOf(patterns[place]).reveal();
  }

  draw();
  const grid = table("patterns", HEADINGS, body);
  grid.addEventListener("reveal", onreveal);
  const heading = h("div.heading", h("h2", "The patterns"), filter);
  return h("section.card.flush", h("div.stack.tight.inset", heading, intro), grid, footer);
}

function howToRead({ model, listing: { intercept, patterns } }) {
  const { target, classes } = model;
  if (!patterns.length) {
    return "No pattern helped enough to be kept. More rows, or columns that say more about the target, may change that.";
  }
  const sum = ", and each pattern adds its effect. That is the whole model.";
  if (!classes) {
    const start = amount(intercept, patterns[0].effect.high - patterns[0].effect.low);
    return ["Every prediction of ", term(target), ` starts at ${start}`, sum];
  }
  if (classes.length > 2) {
    return [
      "Each class of ",
      term(target),
      " has a score, and the highest wins. Each pattern adds its effect to the score of the class that it names.",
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

  const label = [h("span.id", id), h("span.description", describePattern(pattern))];
  const toggle = button("disclosure", label, onToggle, { "aria-expanded": "false" });
  const sides = [low, high].filter((end, side) => (side ? end > 0 : end < 0));
  const track = h(
    "span.track",
    stretch(0, 0, scale.axis),
    sides.map((end) => stretch(0, end, scale.axis)),
  );
  const range = [low, high].map((end) => signed(end, Math.max(-low, high))).join(" to ");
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

function patternDetails(pattern, { model, signal }) {
  const rules = h("div");
  load(rules, "Loading…", async () => {
    const query = {
      rules: true,
      degree: pattern.degree,
      variable: pattern.variables.map((v) => v.name),
    };
    const { patterns } = await fetchJson(modelPath(model.id, "patterns"), { query, signal });
    const own = patterns.find(({ id }) => id === pattern.id).rules;
    own.sort((a, b) => Math.abs(b.weight) - Math.abs(a.weight));
    const item = (rule) =>
      h("li", h("b", signed(rule.weight)), h("span", "if ", describeRule(rule)));
    const list = h("ul.rules");
    return [list, inBatches(list, own, item, RULES_AT_FIRST, "rules")];
  });
  const title = `The shape of pattern ${pattern.id}: ${pattern.description}`;
  const note = "Each adds its amount to the rows that meet it. The largest come first.";
  return h(
    "div.unfolded",
    figure(model, { name: "pattern", title, arguments: { pattern: pattern.id } }, signal),
    h("div.stack.tight", h("h3", count(pattern.n_rules, "rule")), h("p.muted", note), rules),
  );
}
