// How accurate the model is and how small, beside the ensemble that it came from.

import { bar, h, table } from "../../parts/dom.js";
import { warnings } from "../../parts/notices.js";
import { amount, count, ensembleOf, percent, whole } from "../../words.js";

/** Errors that differ by less than this share are called about the same. */
const CLOSE = 0.02;
const FAR = 0.1;
const share = (value) => percent(value, 1);

// The report's name for each, ours, what it means, and how to write it.
const MEASURES = [
  ["rmse", "Typical error", "RMSE; lower is better", amount],
  ["r2", "Variation explained", "R²; 100% is perfect", share],
  ["accuracy", "Right class", "accuracy", share],
  ["auroc", "Ranking", "AUROC; 0.5 is chance, 1 is perfect", (value) => value.toFixed(3)],
  ["error", "Error of the probabilities", "log loss; lower is better", amount],
];
const SIZES = [
  ["patterns", "Patterns"],
  ["rules", "Rules"],
  ["variables", "Variables"],
];

export function summary({ model }) {
  const { report } = model;
  const scores = report.held_out ?? report.training;
  const ensemble = ensembleOf(report);
  const headings = (first) => [first, "This model", ensemble[0].toUpperCase() + ensemble.slice(1)];
  const line = (title, own, theirs) =>
    h("tr", h("th", { scope: "row" }, title), h("td", own), h("td", theirs));

  const accuracy = MEASURES.filter(
    ([name]) => name in scores.garrote && (name !== "error" || model.classes),
  ).map(([name, title, meaning, write]) =>
    line([title, h("small", meaning)], write(scores.garrote[name]), write(scores.ensemble[name])),
  );
  const size = SIZES.map(([name, title]) => {
    const { before, after } = report[name];
    return line(h("span.kept", title, bar(after / before)), whole(after), whole(before));
  });
  const tables = [
    table("comparison", headings("Accuracy"), h("tbody", accuracy)),
    table("comparison", headings("Size"), h("tbody", size)),
  ];
  const [verdict, grounds] = judge(report, scores, ensemble);
  return h(
    "section.card.stack",
    h("div.stack.tight", h("h2.verdict", verdict), h("p.muted", grounds)),
    h("div.pair", tables),
    warnings([...doubts(scores.garrote, report), ...model.warnings]),
  );
}

function judge(report, { garrote, ensemble: theirs }, ensemble) {
  const [own, other] = [garrote, theirs].map((score) => score.rmse ?? score.error);
  const change = own === other ? 0 : own / other - 1;
  const isClose = Math.abs(change) < CLOSE;
  const worse = change < FAR ? "a little less accurate than" : "less accurate than";
  const relation = isClose ? "about as accurate as" : change < 0 ? "more accurate than" : worse;
  const { before, after } = report.patterns;
  const size = `${count(after, "pattern")} in place of ${whole(before)}`;

  const gap =
    change > 1
      ? "more than twice"
      : `${percent(Math.abs(change))} ${change < 0 ? "below" : "above"}`;
  const distance = isClose ? `within ${percent(CLOSE)} of` : gap;
  const error = `its error is ${distance} that of the ${ensemble}`;
  const grounds = report.held_out
    ? `On rows held out from training, ${error} it came from.`
    : `On the training rows, ${error} it came from. Expect more on new rows.`;
  const caution =
    change < -FAR && "  Trees tuned for accuracy alone, and not for patterns, may do better.";
  const verdict = after
    ? `${size}, and ${relation} the ${ensemble}`
    : `None of the ${count(before, "pattern")} of the ${ensemble} was kept`;
  return [verdict, [grounds, caution]];
}

/** Matching the ensemble is no merit where that learnt nothing either. */
function doubts({ r2, auroc }, report) {
  const isWeak = report.patterns.after > 0 && (r2 < 0.05 || auroc < 0.55);
  return isWeak ? ["This model is little better than a guess, so its patterns may be chance."] : [];
}
