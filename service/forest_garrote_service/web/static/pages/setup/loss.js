// What kind of number the target is, and what it is in proportion to.

import { field, fill, h, select } from "../../parts/dom.js";

const LOSSES = [
  ["", "Squared error: any number"],
  ["poisson", "Poisson: counts"],
  ["gamma", "Gamma: amounts above zero"],
  ["tweedie", "Tweedie: amounts with zeros"],
];

export function lossChoices() {
  const loss = select(LOSSES, { onchange: update });
  const power = h("input", { type: "number", step: "any", placeholder: "1.5" });
  const exposure = h("select");
  const powerField = field(
    "Tweedie power",
    power,
    "Between 1, as for counts, and 2, as for gamma.",
  );
  const exposureField = field("Exposure", exposure, "What the target grows with, such as years.");
  let names = [];
  const chosen = () => names[exposure.selectedIndex - 1];

  const node = h(
    "details",
    h("summary", "Counts, costs and rates"),
    h(
      "div.stack",
      field("Loss", loss, "Under the last three, each pattern is a factor on the prediction."),
      powerField,
      exposureField,
    ),
  );

  function update() {
    powerField.hidden = loss.value !== "tweedie";
    exposureField.hidden = !loss.value;
  }

  function show(preview) {
    const before = chosen();
    names = preview.columns.map(({ name }) => name);
    fill(
      exposure,
      ["None", ...names].map((text) => h("option", text)),
    );
    exposure.selectedIndex = names.indexOf(before) + 1;
  }

  const values = () => ({
    loss: loss.value,
    tweedie_power: powerField.hidden ? null : power.value,
    exposure: exposureField.hidden ? null : chosen(),
  });
  update();
  return { node, show, values };
}
