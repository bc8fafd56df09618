// Patterns and rules in the service's own words, with the user's names picked out.

import { h, term } from "../../parts/dom.js";
import { listed } from "../../words.js";

const VERBS = [
  ["increasing", "rises", "up"],
  ["decreasing", "falls", "down"],
];
const OPS = {
  "<=": "≤",
  "==": "is",
  "!=": "is not",
  is_missing: "is missing",
  is_present: "is present",
};

const isState = (variable) => Boolean(variable.missing) || "level" in variable;

function cause(variable) {
  if (!isState(variable)) return ["with ", term(variable.name)];
  return [
    "when ",
    term(variable.name),
    " is ",
    variable.missing ? "missing" : term(variable.level),
  ];
}

export function describePattern(pattern) {
  const ordered = [...pattern.variables].sort((a, b) => isState(a) - isState(b));
  const clauses = VERBS.flatMap(([direction, verb, colour]) => {
    const causes = ordered.filter((variable) => variable.direction === direction).map(cause);
    return causes.length ? [[h(`span.verb.${colour}`, verb), " ", listed(causes)]] : [];
  });
  const subject = "class" in pattern && [term(pattern.class), ": "];
  return [subject, clauses.map((clause, place) => [place > 0 && "; ", clause])];
}

export function describeRule({ conditions }) {
  return conditions.map(({ variable, op, value }, place) => [
    place > 0 && " and ",
    term(variable),
    ` ${OPS[op] ?? op}`,
    value != null && [" ", h("bdi", String(value))],
  ]);
}
