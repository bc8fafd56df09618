// The first page: what this is, a place to drop a table, and the models so far.

import { button, h } from "../parts/dom.js";
import { FORMATS, picker } from "../parts/files.js";
import { exampleFile } from "./example.js";
import { modelList } from "./model-list.js";
import { startSetup } from "./setup/page.js";

const STEPS = [
  [
    "Grow a forest.",
    "Many decision trees learn your table. Together they are accurate, but " +
      "they hold thousands of rules.",
  ],
  [
    "Keep what matters.",
    "The rules are grouped into patterns, such as “price rises with area”. " +
      "The Garrote weighs each one and drops most.",
  ],
  [
    "Read the model.",
    "A prediction is the sum of the patterns that are left, with nothing hidden.",
  ],
];

export function homePage(signal) {
  const intro = h(
    "div.stack",
    h("h1", "As accurate as a forest, and small enough to read"),
    h(
      "ol.steps",
      STEPS.map(([step, text]) => h("li", h("b", step), " ", text)),
    ),
  );
  const invitation = [
    h("b", "Drop a table here to train a model"),
    h("span.button.primary", "Choose a file"),
    h("small", `${FORMATS}, with a row for each case`),
  ];
  const example = button("link", "Try made-up house prices", () => startSetup(exampleFile()));
  const start = h(
    "div.start",
    picker("dropzone", invitation, startSetup),
    h("p.muted", "No file at hand? ", example),
  );
  return { node: h("div.stack.loose", h("section.hero", intro, start), modelList(signal)) };
}
