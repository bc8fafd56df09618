// A field for one of the model's columns, suited to its type and filled with a typical value.

import { field, h, select } from "../../parts/dom.js";
import { hasRanges } from "../../words.js";

const TYPES = {
  number: ["number", "a number"],
  date: ["date", "a whole date"],
  datetime: ["datetime-local", "a whole date and time"],
};

/** The table's columns that the model reads, most important first. A date stands for its parts. */
export function columnsInUse({ model, listing }) {
  const features = new Map(model.features.map((feature) => [feature.name, feature]));
  const names = listing.variables.map(({ name }) => features.get(name).source?.name ?? name);
  return [...new Set(names)].map((name) => features.get(name));
}

/** The further columns that only intervals and quantiles read. */
export const columnsOfRanges = ({ features, ranges_use: names = [] }) =>
  features.filter(({ name }) => names.includes(name));

/** Gives {name, node, read}. `read` returns the cell as JSON would hold it, or null if missing. */
export function inputFor(feature, typical) {
  const [control, read, hint] = (feature.levels ? levelInput : orderedInput)(feature, typical);
  return { name: feature.name, node: field(h("bdi", feature.name), control, hint), read };
}

function levelInput({ levels, rare_levels: rare = [], words }, typical) {
  // Rare levels are pooled, so one of them stands for all.
  const choices = [
    ...levels.map((level) => [level, words?.[Number(level)] ?? String(level)]),
    ...rare.slice(0, 1).map((level) => [level, `${level} (or any rare value)`]),
    [null, "(missing)"],
  ];
  const chosen = choices.findIndex(([level]) => level === typical);
  const control = select(
    choices.map(([, text], place) => [place, text]),
    {},
    chosen,
  );
  return [control, () => choices[control.selectedIndex][0]];
}

/** To six digits, but never coarser than hundredths. */
const rounded = (number) =>
  Number(Math.abs(number) < 1e4 ? number.toPrecision(6) : number.toFixed(2));

function orderedInput({ name, type, missing_as: median, unit, wall_clock: isLocal }, typical) {
  const [kind, wanted] = TYPES[type];
  const isNumber = type === "number";
  const value = isNumber ? rounded(Number(median)) : median.slice(0, 19);
  const control = h("input", {
    type: kind,
    step: isNumber ? "any" : 1,
    value: typical === null ? "" : value,
  });

  function read() {
    const { badInput } = control.validity;
    control.ariaInvalid = badInput ? "true" : null;
    if (badInput) throw new Error(`“${name}” must be ${wanted}, or empty.`);
    if (!control.value) return null;
    return isNumber ? control.valueAsNumber : control.value;
  }

  const about = [
    `median ${value}`.replace("T", " "),
    unit && `in ${unit}`,
    type === "datetime" && (isLocal ? "local time" : "UTC"),
  ];
  return [control, read, about.filter(Boolean).join(", ")];
}

/** A field for a list of numbers. `read` returns their texts, which the service checks. */
function listInput(label, hint, value = "") {
  const control = h("input", { value, inputmode: "decimal" });
  const read = () => control.value.split(/[\s,;]+/).filter(Boolean);
  return { node: field(label, control, hint), read };
}

/** The field of what a model can give beside its prediction: quantiles, times, or neither. */
export function extrasInput(model) {
  if (!model.event && !hasRanges(model)) return { node: null, values: () => ({}) };
  const [name, { node, read }] = model.event
    ? ["times", timesInput(model)]
    : ["quantiles", listInput("Quantiles", "Such as 0.1, 0.5, 0.9.")];
  return { node, values: () => ({ [name]: read().join(",") }) };
}

/** Starts with three round times within the follow-up. */
export function timesInput({ follow_up: end, target }) {
  const step = Number((end / 5).toPrecision(1));
  const times = [1, 2, 3].map((count) => Number((count * step).toPrecision(2)));
  return listInput("Times", `Values of ${target}, for the chance of lasting.`, times.join(", "));
}
