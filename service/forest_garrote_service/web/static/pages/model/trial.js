// Try a row: its prediction, and the reasons for it, follow each change.

import { fetchJson, modelPath } from "../../api.js";
import { bar, button, fill, h, term } from "../../parts/dom.js";
import { failure, pending, warnings } from "../../parts/notices.js";
import { amount, hasLogLink, hasRanges, percent } from "../../words.js";
import { columnsInUse, columnsOfRanges, inputFor, timesInput } from "./inputs.js";
import { waterfall } from "./waterfall.js";

export const INTERVAL = 0.9;
const TYPING = 200;
const CLASSES_SHOWN = 8;

export function trial(view) {
  const { model, listing, signal } = view;
  const columns = [...columnsInUse(view), ...columnsOfRanges(model)];
  const inputs = columns.map((own) => inputFor(own, view.typical[own.name]));
  if (model.exposure && !inputs.some(({ name }) => name === model.exposure.name)) {
    inputs.push(inputFor(model.exposure));
  }
  const answer = h(
    "section.card.stack.tight.answer",
    { "aria-live": "polite" },
    pending("Predicting…"),
  );
  const reasons = h("section.card.stack.reasons", { hidden: true });
  const times = model.event && timesInput(model);
  let interval = hasRanges(model) ? INTERVAL : null;
  let [timer, turn] = [null, 0];

  function send(row, route, query) {
    const body = JSON.stringify({ columns: [...row.keys()], rows: [[...row.values()]] });
    const headers = { "Content-Type": "application/json" };
    return fetchJson(modelPath(model.id, route), { method: "POST", body, headers, query, signal });
  }

  async function predict(row) {
    try {
      return await send(row, "predict", { interval, times: times?.read() });
    } catch (error) {
      if (!interval || !error.message.startsWith("Option 'interval'")) throw error;
      interval = null; // too few rows were held out to give one
      return predict(row);
    }
  }

  async function update() {
    const own = ++turn;
    try {
      const row = new Map(inputs.map(({ name, read }) => [name, read()]));
      const asked = times?.read();
      const [reply, steps] = await Promise.all([
        predict(row),
        send(row, "figures/waterfall", { format: "json" }),
      ]);
      if (own !== turn) return;
      const write = model.classes ? chances : model.event ? lasting : estimate;
      fill(answer, write(model, reply, asked), warnings(reply.warnings));
      fill(reasons, waterfall(view, steps));
      reasons.hidden = !listing.patterns.length;
    } catch (error) {
      if (own !== turn) return;
      fill(answer, failure(error, error.isPassing && update));
      reasons.hidden = true;
    }
  }

  function soon(event) {
    if (event.type === "submit") event.preventDefault();
    clearTimeout(timer);
    timer = setTimeout(update, TYPING);
  }

  const help = inputs.length
    ? "It starts as a typical row. Change a value and the prediction follows. An empty field " +
      "is a missing value."
    : "This model uses no column, so every row gets the same prediction.";
  const reset = inputs.length > 0 && button("link", "Reset", () => form.reset());
  const form = h(
    "form.card.stack",
    { oninput: soon, onreset: soon, onsubmit: soon, novalidate: true },
    h("div.stack.tight", h("div.heading", h("h2", "A row"), reset), h("p.muted", help)),
    inputs.map((input) => input.node),
    times?.node,
  );
  update();
  return h("div.trial", form, h("div.results", answer, reasons));
}

const headline = (model, value) => [
  h("h2", "Predicted ", term(model.target)),
  h("p.prediction", value),
];

function estimate(model, { predictions: [value], intervals }) {
  const { rmse } = (model.report.held_out ?? model.report.training).garrote;
  const write = (number) => amount(number, hasLogLink(model) ? value : rmse);
  const [low, high] = intervals?.[0].map((end) => h("b", write(end))) ?? [];
  const range = [
    `${percent(INTERVAL)} interval: `,
    low,
    " to ",
    high,
    ". About nine true values in ten fall within their interval.",
  ];
  return [headline(model, write(value)), intervals && h("p.muted.interval", range)];
}

function lasting(model, { predictions: [ratio], survival }, times) {
  const shares = survival?.[0] ?? [];
  const item = (share, at) =>
    h("li", h("bdi", times[at]), bar(share), h("span", percent(share, 1)));
  const explanation = [" Its chance of lasting without the event, by ", term(model.target), ":"];
  return [
    h("h2", "Hazard ratio"),
    h("p.prediction", amount(ratio)),
    h("p.muted", "Against the typical hazard.", shares.length > 0 && explanation),
    h("ul.chances", { "aria-label": "Chances of lasting" }, shares.map(item)),
  ];
}

function chances(model, { predictions: [label], classes, probabilities: [shares] }) {
  const ranked = classes.map((name, place) => [name, shares[place]]).sort((a, b) => b[1] - a[1]);
  const item = ([name, share]) =>
    h("li", h("bdi", String(name)), bar(share), h("span", percent(share, 1)));
  const list = h(
    "ul.chances",
    { "aria-label": "Probabilities" },
    ranked.slice(0, CLASSES_SHOWN).map(item),
  );
  return [headline(model, h("bdi", String(label))), list];
}
