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

function causesOf(variables) {
  const values = variables.filter((variable) => !isState(variable));
  const states = variables.filter(isState);
  const when = (name) => {
    const own = states.filter((state) => state.name === name);
    const levels = own.map(({ missing, level }) => (missing ? "missing" : term(level)));
    return ["when ", term(name), " is ", levels.map((level, at) => [at > 0 && " or ", level])];
  };
  const names = new Set(states.map(({ name }) => name));
  return [...values.map(({ name }) => ["with ", term(name)]), ...[...names].map(when)];
}

export function describePattern(pattern) {
  const clauses = VERBS.flatMap(([direction, verb, colour]) => {
    const causes = causesOf(pattern.variables.filter((each) => each.direction === direction));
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
