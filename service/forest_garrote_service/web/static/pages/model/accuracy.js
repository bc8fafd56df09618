// How good the model is on held-out rows, beside its baselines, and where it is wrong.

import { bar, h, table } from "../../parts/dom.js";
import { figure } from "../../parts/figure.js";
import { warnings } from "../../parts/notices.js";
import { amount, ensembleOf, percent, whole } from "../../words.js";
import { thresholdCard } from "./threshold.js";

const share = (value) => percent(Math.abs(value) < 5e-4 ? 0 : value, 1);
const thousandths = (value) => amount(value, 0.5);

// The report's name for each, ours, what it means, and how to write it.
const MEASURES = [
  ["concordance", "Concordance", "Harrell's C; 0.5 is chance, 1 is perfect", thousandths],
  ["deviance", "Deviance", "mean; lower is better", (value) => amount(value, value / 10)],
  ["d2", "Deviance explained", "D²; rare events leave most of it to chance", share],
  ["rmse", "Typical error", "RMSE; lower is better", amount],
  ["r2", "Variation explained", "R²; 100% is perfect", share],
  ["auroc", "Ranking", "AUROC; 0.5 is chance, 1 is perfect", thousandths],
  ["gini", "Gini", "twice the AUROC, less 1", thousandths],
  ["ks", "Separation", "KS; 0 is none, 1 is perfect", thousandths],
  ["accuracy", "Right class", "accuracy", share],
  ["error", "Error of the probabilities", "log loss; lower is better", amount],
];
const MODELS = [
  ["garrote", "This model"],
  ["constant", "Constant guess"],
  ["linear", "Linear model"],
  ["random_forest", "Random Forest"],
  ["teacher", "Teacher"],
];
const SIZES = [
  ["patterns", "Patterns"],
  ["rules", "Rules"],
  ["variables", "Variables"],
];

/** The verdict and the warnings, which head the overview. */
export function verdictCard({ quality: { verdict, warnings: doubts }, address }) {
  const more = h("a", { href: address("accuracy") }, "How good it is, and where it is wrong");
  return h(
    "section.card.stack.tight",
    h("h2.verdict", verdict.headline),
    h("p.muted", verdict.grounds[0], " ", more),
    warnings(doubts),
  );
}

export function accuracy(view) {
  const { model, quality } = view;
  const { verdict, held_out: found } = quality;
  const scores = h(
    "section.card.stack",
    h(
      "div.stack.tight",
      h("h2.verdict", verdict.headline),
      h("p.muted", [...verdict.grounds, quality.rows].join(" ")),
    ),
    h("div.scroll", scoreTable(model)),
    h("div.pair", sizeTable(model.report)),
    warnings(quality.warnings),
  );
  const worst = sentencesCard("Where it is worst", quality.worst);
  const unsure = sentencesCard("What makes a prediction unsure", quality.uncertainty);
  const hasSlider = model.classes?.length === 2 && found?.curves.length > 0;
  const tenths = found?.tenths && tenthsCard(found.tenths, model);
  const threshold = hasSlider && thresholdCard(view);
  return [scores, tenths, worst, unsure, threshold, found && figures(view, found)];
}

const sentencesCard = (title, texts) =>
  texts.length > 0 &&
  h(
    "section.card.stack.tight",
    { "aria-label": title },
    h("h2", title),
    h(
      "ul.findings",
      texts.map((text) => h("li", text)),
    ),
  );

const line = (title, ...cells) =>
  h(
    "tr",
    h("th", { scope: "row" }, title),
    cells.map((cell) => h("td", cell)),
  );

/** The rows that the scores in the model's report are of. */
export function heldOut({ report }) {
  const rows = report.held_out ? "On held-out rows" : "On training rows";
  return report.before_edit ? `${rows}, before the edit` : rows;
}

function scoreTable(model) {
  const scores = model.report.held_out ?? model.report.training;
  const columns = MODELS.filter(([key]) => key in scores).map(([key, title]) => [
    key === "linear" && model.event ? "Cox model" : title,
    scores[key],
  ]);
  return scoreComparison(heldOut(model), columns, model);
}

/** `columns` are pairs of a title and a score. */
export function scoreComparison(corner, columns, { classes, event }) {
  const suits = (name) => (event ? name === "concordance" : name !== "error" || classes);
  const rows = MEASURES.filter(([name]) => name in columns[0][1] && suits(name)).map(
    ([name, title, meaning, write]) =>
      line(
        [title, h("small", meaning)],
        ...columns.map(([, score]) => (name in score ? write(score[name]) : "")),
      ),
  );
  return table("comparison", [corner, ...columns.map(([title]) => title)], h("tbody", rows));
}

function tenthsCard(tenths, model) {
  const rows = tenths.map(({ rows: count, predicted, actual }, place) => {
    const totals = [predicted, actual].map((mean) => amount(count * mean));
    return line(
      String(place + 1),
      whole(Math.round(count)),
      ...totals,
      amount(actual / predicted, 1),
    );
  });
  const headings = ["Group", "Rows", "Expected", "Actual", "Actual / expected"];
  return h(
    "section.card.stack.tight",
    h("h2", "Actual against expected"),
    h("p.muted", heldOut(model), ": in tenths, from the lowest predicted rate to the highest."),
    table("comparison", headings, h("tbody", rows)),
  );
}

function sizeTable(report) {
  const rows = SIZES.map(([name, title]) => {
    const { before, after } = report[name];
    return line(h("span.kept", title, bar(after / before)), whole(after), whole(before));
  });
  const headings = ["Size", "This model", `The ${ensembleOf(report)} it came from`];
  return table("comparison", headings, h("tbody", rows));
}

/** With three or more classes these are of the first, and the Figures tab has the others'. */
function figures({ model, signal }, { curves }) {
  const titles = model.classes
    ? [
        ["calibration", "Whether the probabilities can be trusted"],
        ["roc", "The ROC curve"],
        ["precision_recall", "Precision against recall"],
        ["confusion", "Which classes are confused"],
      ].slice(curves.length ? 0 : -1)
    : model.event
      ? [["survival", "Predicted against observed survival"]]
      : [
          ["predicted", "Predicted against actual"],
          ["residuals", "How far off the predictions are"],
        ];
  const draw = ([name, title]) => figure(model, { name, title, arguments: {} }, signal);
  return h("section.card.pair", { "aria-label": "On held-out rows" }, titles.map(draw));
}
