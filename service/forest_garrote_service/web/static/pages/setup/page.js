// From a file to a training job. The form is kept, so going back to it allows another try.

import { fetchJson, modelPath, upload } from "../../api.js";
import { button, field, fill, h, select, term } from "../../parts/dom.js";
import { picker } from "../../parts/files.js";
import { action, notice, pending, warnings } from "../../parts/notices.js";
import { promoteField } from "../../parts/promotion.js";
import { asksFor, readOptions } from "../../parts/read-options.js";
import { count, ENSEMBLES } from "../../words.js";
import { columnChoices } from "./columns.js";
import { lossChoices } from "./loss.js";
import { meaningChoices } from "./meaning.js";

const TASKS = [
  ["", "Decide from the target"],
  ["regression", "Regression: a number"],
  ["classification", "Classification: a class"],
];
const METHODS = [
  ["", "Distilled: more accurate, and smaller"],
  ["paper", "The paper's: the forest's own rules"],
];
const SOURCES = [
  ...[...ENSEMBLES].map(([name, [text]]) => [name, text]),
  ["auto", "Best of the three"],
];

const draft = h("div");

export function startSetup(file) {
  fill(draft, setupForm(file));
  location.hash = "#/new";
}

/** Null if no file has been chosen since the page was loaded. */
export const setupPage = () => (draft.firstChild ? { title: "New model", node: draft } : null);

function setupForm(file) {
  const [size, findings, outcome] = [h("small"), h("div.slot"), h("div.slot")];
  const reading = readOptions(read);
  const columns = columnChoices(reading.remedy);
  const meaning = meaningChoices();
  const loss = lossChoices();
  const target = h("select", {
    onchange: () => {
      columns.setTarget(names[target.selectedIndex]);
      meaning.setTarget(names[target.selectedIndex]);
    },
  });
  const task = select(TASKS);
  const method = select(METHODS);
  const ensemble = select(SOURCES);
  const [most, mostRules, degree] = ["No limit", "No limit", "3"].map((placeholder) =>
    h("input", { type: "number", min: 1, placeholder }),
  );
  const onlyFirm = h("input", { type: "checkbox" });
  const name = h("input", { maxlength: 128, placeholder: "Optional" });
  const promote = promoteField();
  promote.node.hidden = true;
  name.addEventListener("input", () => promote.node.toggleAttribute("hidden", !name.value.trim()));
  const remedy = (message) => [
    ...columns.remedy(message),
    asksFor(message, "event") && button("link", "Set the follow-up flag", meaning.focusEvent),
    asksFor(message, "task") && button("link", "Set task", () => task.focus()),
  ];
  let names = [];
  let latest = null;

  async function read() {
    const attempt = fetchJson("tables/preview", upload(file, reading.values()));
    latest = attempt;
    fill(findings, pending("Reading the file…"));
    fill(outcome);
    const preview = await attempt.catch((error) => ({ error }));
    if (attempt !== latest) return;
    choices.hidden = Boolean(preview.error);
    if (preview.error) {
      const { message } = preview.error;
      fill(size);
      fill(findings, notice("error", message, " ", reading.remedy(message)));
    } else {
      show(preview);
    }
  }

  function show(preview) {
    const chosen = names[target.selectedIndex];
    names = preview.columns.map((column) => column.name);
    fill(
      target,
      names.map((text) => h("option", { value: text }, text)),
    );
    target.selectedIndex = names.includes(chosen) ? names.indexOf(chosen) : names.length - 1;
    columns.show(preview, names[target.selectedIndex]);
    meaning.show(preview, names[target.selectedIndex]);
    loss.show(preview);
    fill(size, `${count(preview.n_rows, "row")}, ${count(names.length, "column")}`);
    const problems = new Set(preview.columns.map((column) => column.problem).filter(Boolean));
    fill(findings, warnings([...[...problems].slice(0, 3), ...preview.warnings], remedy));
  }

  async function train() {
    const options = {
      target: names[target.selectedIndex],
      task: task.value,
      method: method.value,
      ensemble: ensemble.value,
      max_patterns: most.value,
      max_rules: mostRules.value,
      max_degree: degree.value,
      only_firm: onlyFirm.checked || null,
      name: name.value.trim(),
      promote: promote.value(),
      ...columns.values(),
      ...meaning.values(),
      ...loss.values(),
      ...reading.values(),
    };
    const model = await fetchJson("models", upload(file, options));
    if (form.isConnected) location.hash = `#/${modelPath(model.id)}`;
  }

  const settings = h(
    "section.card.stack.settings",
    field("Target", target, "The column to predict."),
    field("Task", task),
    field("Method", method, "The paper is Meinshausen's Forest Garrote (2009)."),
    field(
      "Ensemble",
      ensemble,
      "The trees that the patterns come from. Trying all three takes longer.",
    ),
    field("Max patterns", most, "Fewer are easier to read, and may cost accuracy."),
    field("Max rules", mostRules, "About 30 make a scorecard that fits on a page."),
    field("Max degree", degree, "The most columns in a pattern. A scorecard needs 1 or 2."),
    h("label.check", onlyFirm, "Keep only firm effects, which held-out rows confirm"),
    field("Name", name, "Training again under a name makes its next version."),
    promote.node,
    meaning.node,
    loss.node,
    h("button.primary", "Train the model"),
    outcome,
  );
  const choices = h("div.setup", { hidden: true }, settings, columns.node);
  const source = h(
    "section.card.stack",
    h(
      "div.heading",
      h("p", term(file.name), size),
      picker("button", "Choose another file", startSetup),
    ),
    findings,
    reading.node,
  );
  const onsubmit = action(outcome, "Sending the table…", train, remedy);
  const form = h("form.stack", { onsubmit }, h("h1", "New model"), source, choices);
  read();
  return form;
}
