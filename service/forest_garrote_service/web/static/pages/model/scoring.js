// Predictions for every row of a file, as a CSV download.

import { modelPath, request, upload } from "../../api.js";
import { field, fill, h, select, term } from "../../parts/dom.js";
import { FORMATS, picker, save, stemOf } from "../../parts/files.js";
import { action, notice, warnings } from "../../parts/notices.js";
import { readOptions } from "../../parts/read-options.js";
import { abridged, hasRanges, listed, percent } from "../../words.js";
import { columnsInUse, extrasInput } from "./inputs.js";
import { INTERVAL } from "./trial.js";

const REASONS = 3;
const DIRECTIONS = [
  ["", "The largest, either way"],
  ["up", "Only those that raise the score"],
  ["down", "Only those that lower it"],
];

export function scoringCard({ model, listing, threshold }) {
  const [explain, interval, reasons] = [1, 2, 3].map(() => h("input", { type: "checkbox" }));
  const [chosen, slot] = [h("b", "Drop a table here"), h("div.slot")];
  const direction = select(DIRECTIONS);
  const directionField = field("Which reasons", direction);
  const [extras, keep, reading] = [extrasInput(model), h("input"), readOptions()];
  directionField.hidden = true;
  reasons.addEventListener("change", () =>
    directionField.toggleAttribute("hidden", !reasons.checked),
  );
  let file = null;

  function choose(picked) {
    file = picked;
    fill(chosen, term(file.name));
    fill(slot);
  }

  async function score() {
    if (!file) throw new Error("Choose a file to score first.");
    const name = `${stemOf(file)}-predictions.csv`;
    const options = {
      explain: explain.checked,
      interval: interval.checked ? INTERVAL : null,
      reasons: reasons.checked ? REASONS : null,
      direction: reasons.checked ? direction.value : null,
      ...extras.values(),
      keep: keep.value.trim(),
      threshold: threshold.value,
    };
    const reply = await request(modelPath(model.id, "predict"), {
      ...upload(file, { ...options, ...reading.values() }),
      headers: { Accept: "text/csv" },
    });
    save(await reply.blob(), name);
    const doubts = JSON.parse(reply.headers.get("Prediction-Warnings") ?? "[]");
    return [notice("success", "Downloaded ", term(name), "."), warnings(doubts, reading.remedy)];
  }

  const choices = h(
    "div.stack",
    h(
      "p.muted",
      "You get a CSV file with a prediction for each row, in the same order. ",
      needs(columnsInUse({ model, listing })),
    ),
    hasRanges(model) && h("label.check", interval, `Add a ${percent(INTERVAL)} interval`),
    h("label.check", reasons, `Add each row's ${REASONS} main reasons`),
    directionField,
    h("label.check", explain, "Add what each pattern contributes"),
    extras.node,
    field("Columns to carry along", keep, "Such as a key. Put commas between them."),
    model.classes?.length === 2 &&
      field("Threshold", threshold, [
        "The probability from which a row is given ",
        term(model.classes[1]),
      ]),
    h("div.actions", h("button.primary", "Score and download")),
  );
  const zone = picker(
    "dropzone",
    [chosen, h("span.button", "Choose a file"), h("small", FORMATS)],
    choose,
  );
  const onsubmit = action(slot, "Scoring…", score, reading.remedy);
  return h(
    "form.card.stack",
    { onsubmit },
    h("h2", "Score a file"),
    h("div.pair", zone, choices),
    slot,
    reading.node,
  );
}

function needs(variables) {
  const names = abridged(
    variables.map(({ name }) => term(name)),
    "more column",
  );
  return names.length > 0 && ["The table needs ", listed(names), ". Other columns are ignored."];
}
