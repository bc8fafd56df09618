// What a threshold on the event's probability would have done to the held-out rows.

import { field, fill, h, table, term } from "../../parts/dom.js";
import { percent, whole } from "../../words.js";

/** Moving the slider also fills `threshold`, the field with which a file is scored. */
export function thresholdCard({ model, quality, threshold, address }) {
  const [curves] = quality.held_out.curves;
  const { thresholds, positives, negatives } = curves;
  const [other, event] = model.classes.map((label) => () => term(label));
  const [chosen, outcome] = [h("b"), h("div.pair", { "aria-live": "polite" })];
  const slider = h("input", {
    type: "range",
    max: thresholds.length - 1,
    value: thresholds.indexOf(0.5),
    oninput: () => {
      threshold.value = thresholds[slider.valueAsNumber];
      show();
    },
  });

  function show() {
    const at = slider.valueAsNumber;
    const [hits, alarms] = [curves.true_positives[at], curves.false_positives[at]];
    const rate = (value) => h("b", percent(value, 1));
    const counts = (title, flagged, total, right) =>
      h(
        "tr",
        h("th", { scope: "row" }, "Really ", title),
        [flagged, total - flagged].map((count) => h("td", whole(Math.round(count)))),
        h("td", percent(right, 1)),
      );
    const rows = [
      counts(event(), hits, positives, curves.recall[at]),
      counts(other(), alarms, negatives, 1 - curves.false_positive_rate[at]),
    ];
    const precision = curves.precision[at];
    const findings = [
      ["It flags ", rate((hits + alarms) / (positives + negatives)), " of all rows."],
      ["It catches ", rate(curves.recall[at]), " of those that are ", event(), " (recall)."],
      precision !== null && [
        rate(precision),
        " of the flagged rows are ",
        event(),
        " (precision).",
      ],
    ];
    const headings = [
      model.report.before_edit ? "Before the edit" : "Held-out rows",
      ["Given ", event()],
      ["Given ", other()],
      "Recall",
    ];
    chosen.textContent = slider.ariaValueText = String(thresholds[at]);
    fill(
      outcome,
      h(
        "ul.findings",
        findings.filter(Boolean).map((finding) => h("li", finding)),
      ),
      table("comparison.confusion", headings, h("tbody", rows)),
    );
  }

  show();
  const help = [
    "A row is flagged as ",
    event(),
    " if its probability is at least the threshold. The one that you choose is used when you ",
    h("a", { href: address("use") }, "score a file"),
    ".",
  ];
  return h(
    "section.card.stack",
    h("div.stack.tight", h("h2", "Choose a threshold"), h("p.muted", help)),
    field(["Threshold ", chosen], slider),
    outcome,
  );
}
