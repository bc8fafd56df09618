// The model in forms that work without this page.

import { fetchBlob, modelPath } from "../../api.js";
import { field, h, select } from "../../parts/dom.js";
import { fileStem, save } from "../../parts/files.js";
import { action } from "../../parts/notices.js";
import { extrasInput } from "./inputs.js";

const DIALECTS = [
  ["sqlite", "SQLite"],
  ["postgresql", "PostgreSQL"],
  ["duckdb", "DuckDB"],
  ["spark", "Spark"],
];

const SCALE = [
  ["points", "Points", 600],
  ["odds", "At odds of", 50],
  ["pdo", "To double", 20],
];

/** The inputs of a scorecard's scale. A plain regression has none, and a log link has no odds. */
function scaleInputs({ task, classes, options }) {
  const hasOdds = classes?.length === 2;
  const isLog = task === "survival" || options.loss !== "squared";
  return SCALE.filter(([name]) => hasOdds || (isLog && name !== "odds")).map(
    ([name, label, value]) => ({
      name,
      label: hasOdds || name === "points" ? label : "To halve",
      input: h("input", { type: "number", step: "any", value, required: true }),
    }),
  );
}

export function exportCard({ model }) {
  const inputs = scaleInputs(model);
  const scale = () => Object.fromEntries(inputs.map(({ name, input }) => [name, input.value]));
  const dialect = select(DIALECTS);
  const source = h("input", { value: "data", required: true });
  const [inSql, inOnnx] = [extrasInput(model), extrasInput(model)];

  function offer(format, title, text, label, controls, options = () => ({})) {
    const slot = h("div.slot");
    const onsubmit = action(slot, "Writing…", async () => {
      const query = { format, ...options() };
      save(
        await fetchBlob(modelPath(model.id, "export"), { query }),
        `${fileStem(model)}${format === "scorecard" ? "-scorecard.csv" : `.${format}`}`,
      );
    });
    const words = [h("h2", title), h("p.muted", text)];
    return h(
      "form.card.stack.tight.offer",
      { onsubmit },
      words,
      controls,
      h("button", label),
      slot,
    );
  }

  const route = new URL(modelPath(model.id, "predict"), document.baseURI);
  const offers = h(
    "div.offers",
    offer(
      "html",
      "Report",
      "One page with the effects, accuracy and patterns, to send to a colleague. It opens in any browser.",
      "Download report",
      undefined,
      scale,
    ),
    offer(
      "scorecard",
      "Scorecard",
      "Whole points for each bin, to add up by hand. It needs patterns of one or two columns. " +
        "The report shows it on the same scale.",
      "Download scorecard",
      h(
        "div.fields",
        inputs.map(({ label, input }) => field(label, input)),
      ),
      scale,
    ),
    offer(
      "sql",
      "SQL",
      "A query that scores a table inside your database.",
      "Download SQL",
      h("div.fields", field("Database", dialect), field("Table", source), inSql.node),
      () => ({ dialect: dialect.value, table: source.value, ...inSql.values() }),
    ),
    offer(
      "onnx",
      "ONNX",
      "A file that predicts without Python, in any program that has ONNX Runtime.",
      "Download ONNX",
      inOnnx.node,
      inOnnx.values,
    ),
    offer(
      "json",
      "Model file",
      "The whole model as JSON, for Python, the command line or another " +
        "service. It predicts the same there.",
      "Download model file",
    ),
  );
  return [offers, h("p.muted", "From a program, POST rows to ", h("code", route.href))];
}
