// What a pattern's row opens to show: its figure and its rules.

import { fetchJson, modelPath } from "../../api.js";
import { h, inBatches } from "../../parts/dom.js";
import { figure } from "../../parts/figure.js";
import { load } from "../../parts/notices.js";
import { change, count, hasLogLink } from "../../words.js";
import { describeRule } from "./sentences.js";

const RULES_AT_FIRST = 8;

export function patternDetails(pattern, { model, signal }) {
  const rules = h("div");
  load(rules, "Loading…", async () => {
    const query = {
      rules: true,
      parts: true,
      degree: pattern.degree,
      variable: pattern.variables.map((v) => v.name),
    };
    const { patterns } = await fetchJson(modelPath(model.id, "patterns"), { query, signal });
    const own = patterns.find(({ id }) => id === pattern.id).rules;
    own.sort((a, b) => Math.abs(b.weight) - Math.abs(a.weight));
    function item(rule) {
      const rows = "n_rows" in rule && h("small.muted", count(rule.n_rows, "row"));
      return h(
        "li",
        h("b", change(model, rule.weight)),
        h("span", "if ", describeRule(rule)),
        rows,
      );
    }
    const list = h("ul.rules");
    return [list, inBatches(list, own, item, RULES_AT_FIRST, "rules")];
  });
  const title = `The shape of pattern ${pattern.id}: ${pattern.description}`;
  const note =
    `A row gets the ${hasLogLink(model) ? "factor" : "amount"} of each rule that it meets. ` +
    `Over the training rows, the pattern's ${hasLogLink(model) ? "geometric " : ""}mean is ` +
    `${change(model, pattern.effect.mean)}.`;
  return h(
    "div.unfolded",
    figure(model, { name: "pattern", title, arguments: { pattern: pattern.id } }, signal),
    h("div.stack.tight", h("h3", count(pattern.n_rules, "rule")), h("p.muted", note), rules),
  );
}
