// A new file's scores and drift, beside training's and another model's.

import { fetchBlob, fetchJson, modelPath, upload } from "../../api.js";
import {
  button,
  field,
  fill,
  h,
  inBatches,
  select,
  stretch,
  table,
  term,
} from "../../parts/dom.js";
import { FORMATS, fileStem, picker, save, stemOf } from "../../parts/files.js";
import { action, load, warnings } from "../../parts/notices.js";
import { readOptions } from "../../parts/read-options.js";
import { moment, signed, titleOf } from "../../words.js";
import { heldOut, scoreComparison } from "./accuracy.js";

const COLUMNS_AT_FIRST = 12;
const SOME_DRIFT = 0.1;
const MUCH_DRIFT = 0.25;

/** `rivalId` is the model to compare with at first, as after an edit. */
export function evaluateTab({ model, signal }, rivalId) {
  const [chosen, slot, choice] = [h("b", "Drop a table here"), h("div.slot"), h("div")];
  const [results, reading] = [h("div.stack"), readOptions()];
  let [file, rival] = [null, () => undefined];

  load(choice, "Loading…", async () => {
    const query = { status: "ready", limit: 200 };
    const { models } = await fetchJson("models", { query, signal });
    const others = models.filter(({ id, target }) => id !== model.id && target === model.target);
    const labels = others.map((other) => [other.id, labelOf(other)]);
    const control = select([["", "No other model"], ...labels], {}, rivalId);
    rival = () => others.find(({ id }) => id === control.value);
    return others.length > 0 && field("Compare with", control);
  });

  function choose(picked) {
    file = picked;
    fill(chosen, term(file.name));
    fill(slot);
    fill(results);
  }

  async function evaluate() {
    if (!file) throw new Error("Choose a file to evaluate on first.");
    fill(results);
    const [sent, other] = [file, rival()];
    const ask = (options) =>
      fetchJson(modelPath(model.id, "evaluate"), { ...upload(sent, options), signal });
    const [options, doubts] = [{ ...reading.values(), versus: other?.id }, []];
    const found = await ask(options).catch((error) => {
      if (!other || error.isPassing) throw error;
      doubts.push(`${labelOf(other)} could not be evaluated. ${error.message}`);
      options.versus = null;
      return ask(options);
    });
    const theirs = found.versus && { name: labelOf(other), scores: found.versus.scores };
    if (sent !== file) return null;
    fill(
      results,
      summaryCard(model, found, theirs, reportOn(sent, options)),
      driftCard(found),
      diagnosticsCard(model, found),
    );
    return warnings([...found.warnings, ...doubts], reading.remedy);
  }

  function reportOn(sent, asked) {
    const [options, status] = [{ ...asked, format: "html" }, h("div.slot")];
    const download = action(status, "Writing…", async () => {
      const page = await fetchBlob(modelPath(model.id, "evaluate"), upload(sent, options));
      save(page, `${fileStem(model)}-on-${stemOf(sent)}.html`);
    });
    return [h("div.actions", button("", "Download as a report", download)), status];
  }

  const help = [
    "See how far each column has drifted since training and, if the file has ",
    term(model.target),
    model.event && [" and ", term(model.event.name)],
    ", how good the model is on it. Nothing is stored.",
  ];
  const zone = [chosen, h("span.button", "Choose a file"), h("small", FORMATS)];
  const form = h(
    "form.card.stack",
    { onsubmit: action(slot, "Evaluating…", evaluate, reading.remedy) },
    h("h2", "Evaluate on a file"),
    h(
      "div.pair",
      picker("dropzone", zone, choose),
      h("div.stack", h("p.muted", help), choice, h("div.actions", h("button.primary", "Evaluate"))),
    ),
    slot,
    reading.node,
  );
  return [form, results];
}

const labelOf = (model) =>
  `${titleOf(model)}, ${model.version ? `version ${model.version}` : moment(model.created_at)}`;

export const card = (title, ...content) =>
  h("section.card.stack", { "aria-label": title }, h("h2", title), content);

export const findings = (texts) =>
  h(
    "ul.findings",
    texts.map((text) => h("li", text)),
  );

function summaryCard(model, { summary, scores }, theirs, report) {
  const columns = [
    ["This model, on the file", scores],
    theirs?.scores && [`${theirs.name}, on the file`, theirs.scores],
    [heldOut(model), (model.report.held_out ?? model.report.training).garrote],
  ];
  const comparison = scores && scoreComparison("Measure", columns.filter(Boolean), model);
  return card("On this file", findings(summary), comparison, report);
}

export function driftCard({ drift, units }) {
  if (!drift.length) return null;
  const reach = Math.max(...drift.map(({ shift }) => Math.abs(shift)));
  const axis = [-reach, reach];
  function row({ variable, psi, shift, class: label }) {
    const degree = psi > MUCH_DRIFT ? "much" : psi >= SOME_DRIFT ? "some" : "little";
    const track = h("span.track", stretch(0, 0, axis), shift ? stretch(0, shift, axis) : null);
    const size = [signed(shift ?? 0, reach), label !== undefined && [" for ", term(label)]];
    return h(
      "tr",
      h("th", { scope: "row" }, term(variable)),
      h("td", shift !== null && h("span.shift", reach > 0 && track, h("span", size))),
      h("td", psi.toFixed(2), " ", h(`span.badge.${degree}`, degree)),
    );
  }
  const body = h("tbody");
  const more = inBatches(body, drift, row, COLUMNS_AT_FIRST, "columns");
  const help = [
    "The shift is how much more or less a column adds to the average ",
    term(units),
    " than in training. PSI is how far its values have moved, whether or not that matters.",
  ];
  const grid = table("comparison.drift", ["Column", "Shift", "PSI"], body);
  return card("Drift since training", h("p.muted", help), grid, more);
}

function diagnosticsCard(model, { worst, tables, training_tables: earlier }) {
  if (!tables.length) return null;
  function pair(now) {
    const then = earlier.find(({ title }) => title === now.title);
    const sides = [textTable("This file", now), then && textTable(heldOut(model), then)];
    return h("div.stack.tight", h("h3", now.title), h("div.pair", sides));
  }
  return card("Where it is wrong", findings(worst), tables.slice(1).map(pair));
}

function textTable(caption, { headings, rows }) {
  const row = ([name, ...cells]) =>
    h(
      "tr",
      h("th", { scope: "row" }, name),
      cells.map((cell) => h("td", cell)),
    );
  const grid = table("comparison.confusion", headings, h("tbody", rows.map(row)));
  grid.prepend(h("caption", caption));
  return h("div.scrolling", grid);
}
