// From the average row to this one, step by step. Unlike the service's figure of the same steps,
// it keeps up with typing, fits a phone, and can be read aloud.

import { h, stretch, table, term } from "../../parts/dom.js";
import { amount, count, listed, percent, signed } from "../../words.js";

const STEPS_SHOWN = 10;
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** `row` maps columns to cells, and `reply` is its prediction with ?explain=true. */
export function waterfall({ model, listing, address }, row, reply) {
  const { classes } = model;
  const [label] = reply.predictions;
  const hasScores = classes?.length > 2;
  const patterns = listing.patterns.filter((pattern) => !hasScores || pattern.class === label);
  const intercept = hasScores ? reply.intercept[classes.indexOf(label)] : reply.intercept;
  const start = intercept + sum(patterns.map(({ effect }) => effect.mean));

  const ranked = stepsOf(patterns, reply.contributions[0]);
  const steps = ranked
    .slice(0, STEPS_SHOWN)
    .map((step) => [describe(step, row, address), step.change]);
  const rest = ranked.slice(STEPS_SHOWN);
  if (rest.length) {
    steps.push([
      count(sum(rest.map(({ ids }) => ids.length)), "other pattern"),
      sum(rest.map(({ change }) => change)),
    ]);
  }

  const ends = [start];
  for (const [, change] of steps) ends.push(ends.at(-1) + change);
  const axis = [Math.min(...ends), Math.max(...ends)];
  const scale = Math.max(0, ...steps.map(([, change]) => Math.abs(change)));
  const line = (kind, title, from, to, text) =>
    h(
      kind,
      h("th", { scope: "row" }, title),
      h("td", h("span.track", stretch(from, to, axis))),
      h("td", text),
    );
  const total = (title, score) => {
    const chance =
      classes?.length === 2 && h("small", `a chance of ${percent(1 / (1 + Math.exp(-score)), 1)}`);
    return line("tr.total", [title, chance], score, score, amount(score, scale));
  };
  const body = h(
    "tbody",
    total("The average row", start),
    steps.map(([title, change], at) =>
      line("tr", title, ends[at], ends[at + 1], signed(change, scale)),
    ),
    total("This row", ends.at(-1)),
  );
  const note = ["How this row's values move ", subject(model, label), " away from the average."];
  return [
    h("div.stack.tight", h("h2", "Why"), h("p.muted", note)),
    table("waterfall", ["Reason", "Running total", "Amount"], body),
  ];
}

/** Patterns on the same columns often pull against each other, so they make one step. */
function stepsOf(patterns, contributions) {
  const steps = new Map();
  for (const { id, variables, effect } of patterns) {
    const names = [...new Set(variables.map(({ name }) => name))].sort();
    const key = JSON.stringify(names);
    if (!steps.has(key)) steps.set(key, { names, ids: [], change: 0 });
    steps.get(key).ids.push(id);
    steps.get(key).change += contributions[id] - effect.mean;
  }
  return [...steps.values()].sort((a, b) => Math.abs(b.change) - Math.abs(a.change));
}

function describe({ names, ids }, row, address) {
  const fact = (name) => [term(name), " is ", h("bdi", String(row.get(name) ?? "missing"))];
  const links = ids.map((id) => [" ", h("a", { href: address("patterns", id) }, id)]);
  return [listed(names.map(fact)), h("span.sources", links)];
}

function subject({ target, classes }, label) {
  if (!classes) return term(target);
  if (classes.length > 2) return ["the score of ", term(label)];
  return ["the score (log-odds) for ", term(target), " being ", term(classes[1])];
}
