// From the average row to this one, step by step. Unlike the service's waterfall figure,
// it keeps up with typing, fits a phone, and can be read aloud.

import { h, stretch, table, term } from "../../parts/dom.js";
import { amount, count, listed, signed } from "../../words.js";

const STEPS_SHOWN = 10;
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** `row` maps columns to cells, and `reply` is its prediction with ?explain=true. */
export function waterfall({ model, listing, address }, row, reply) {
  const { subject, signOf, intercept } = scoreOf(model, reply);
  const patterns = listing.patterns.filter(signOf);
  const start = intercept + sum(patterns.map((pattern) => signOf(pattern) * pattern.effect.mean));
  const [added] = reply.contributions;
  const ranked = stepsOf(patterns, (p) => signOf(p) * (added[p.id] - p.effect.mean));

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
  const total = (title, score) => line("tr.total", title, score, score, amount(score, scale));
  const body = h(
    "tbody",
    total("The average row", start),
    steps.map(([title, change], at) =>
      line("tr", title, ends[at], ends[at + 1], signed(change, scale)),
    ),
    total("This row", ends.at(-1)),
  );
  const note = [
    "How this row's values move ",
    subject,
    " away from the average.",
    model.classes && " At 0 the two are equally likely.",
  ];
  return [
    h("div.stack.tight", h("h2", "Why"), h("p.muted", note)),
    table("waterfall", ["Reason", "Running total", "Amount"], body),
  ];
}

/** The sum to explain. One class's score means nothing alone, so of many it is the winner's lead. */
function scoreOf({ target, classes }, { intercept, probabilities }) {
  if (!classes) return { subject: term(target), signOf: () => 1, intercept };
  const odds = (one, other) => [
    "the log-odds of ",
    term(classes[one]),
    " over ",
    term(classes[other]),
  ];
  if (classes.length === 2) return { subject: odds(1, 0), signOf: () => 1, intercept };
  const [shares] = probabilities;
  const [first, second] = [...shares.keys()].sort((a, b) => shares[b] - shares[a]);
  return {
    subject: odds(first, second),
    signOf: (pattern) => (pattern.class === classes[first]) - (pattern.class === classes[second]),
    intercept: intercept[first] - intercept[second],
  };
}

/** Patterns on the same columns often pull against each other, so they make one step. */
function stepsOf(patterns, changeOf) {
  const steps = new Map();
  for (const pattern of patterns) {
    const names = [...new Set(pattern.variables.map(({ name }) => name))].sort();
    const key = JSON.stringify(names);
    if (!steps.has(key)) steps.set(key, { names, ids: [], change: 0 });
    steps.get(key).ids.push(pattern.id);
    steps.get(key).change += changeOf(pattern);
  }
  return [...steps.values()].sort((a, b) => Math.abs(b.change) - Math.abs(a.change));
}

function describe({ names, ids }, row, address) {
  const fact = (name) => [term(name), " is ", h("bdi", String(row.get(name) ?? "missing"))];
  const links = ids.map((id) => [" ", h("a", { href: address("patterns", id) }, id)]);
  return [listed(names.map(fact)), h("span.sources", links)];
}
