// What this version has been asked lately, over all servers.

import { fetchJson, modelPath } from "../../api.js";
import { button, h, inBatches, select, table, term } from "../../parts/dom.js";
import { load } from "../../parts/notices.js";
import { amount, percent } from "../../words.js";
import { card, driftCard, findings } from "./evaluate.js";

const PERIODS = [
  ["1", "Last hour"],
  ["", "Last day"],
  ["168", "Last week"],
];
const COLUMNS_AT_FIRST = 12;

export function trafficTab({ model, signal }) {
  const results = h("div.stack");
  const period = select(PERIODS, { "aria-label": "Period", onchange: refresh }, "");

  function refresh() {
    load(results, "Loading…", async () => {
      const query = { hours: period.value };
      const found = await fetchJson(modelPath(model.id, "traffic"), { query, signal });
      return [
        card("Live traffic", findings(found.summary), spreadOf(found.predictions)),
        driftCard(found),
        valuesCard(found),
      ];
    });
  }

  refresh();
  const help = h("p.muted", "The service keeps counts by the hour, and never the rows.");
  return [
    h("div.heading", help, h("div.actions.period", period, button("", "Refresh", refresh))),
    results,
  ];
}

const cells = (texts) => texts.map((text) => h("td", text));
const heading = (content) => h("th", { scope: "row" }, content);

function spreadOf(predictions) {
  if (!predictions) return null;
  const { of, percentiles, classes } = predictions;
  const scale = percentiles[99] - percentiles[1];
  const values = Object.values(percentiles).map((value) => amount(value, scale));
  const ranks = ["Percentile", ...Object.keys(percentiles)];
  const share = (one) => h("tr", heading(term(one.class)), cells([percent(one.share, 1)]));
  return [
    h(
      "div.scrolling",
      table("comparison.confusion", ranks, h("tbody", h("tr", heading(of), cells(values)))),
    ),
    classes &&
      table("comparison.confusion", ["Likeliest class", "Rows"], h("tbody", classes.map(share))),
  ];
}

function valuesCard({ values }) {
  if (!values.length) return null;
  const row = ({ variable, missing, missing_in_training: usual, unseen, out_of_range: outside }) =>
    h(
      "tr",
      heading(term(variable)),
      cells([missing, usual, unseen, outside].map((share) => share !== null && percent(share, 1))),
    );
  const body = h("tbody");
  const more = inBatches(body, values, row, COLUMNS_AT_FIRST, "columns");
  const headings = ["Column", "Missing", "Missing in training", "Unseen level", "Out of range"];
  return card(
    "Odd values",
    h("div.scrolling", table("comparison.confusion", headings, body)),
    more,
  );
}
