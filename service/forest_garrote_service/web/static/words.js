// Numbers and names in plain words.

const LOCALE = "en-US";

/** By ensemble: its name in a list of choices, and in a sentence. */
export const ENSEMBLES = new Map([
  ["random_forest", ["Random Forest", "forest"]],
  ["extra_trees", ["Extra trees", "extra trees"]],
  ["boosting", ["Boosted trees", "boosted trees"]],
]);

export const ensembleOf = (report) => ENSEMBLES.get(report.ensemble)?.[1] ?? "ensemble";

export const whole = (number) => number.toLocaleString(LOCALE);

export const count = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

function fixed(number, digits) {
  const style = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return number.toLocaleString(LOCALE, { ...style, signDisplay: "negative" }).replace("-", "−");
}

/** To the digit that gives `scale` three significant ones, so that like numbers can be added up. */
export function amount(number, scale = number) {
  const power = Math.floor(Math.log10(Math.abs(scale) || Math.abs(number) || 1));
  const size = Math.abs(number);
  if (size >= 1e15 || (size && power < -6)) return number.toExponential(2).replace("-", "−");
  return fixed(number, size ? Math.max(2 - power, 0) : 0);
}

export function signed(number, scale) {
  const text = amount(number, scale);
  return number > 0 && /[1-9]/.test(text) ? `+${text}` : text;
}

/** Whether the model's score is a log, so that what adds to it multiplies the prediction. */
export const hasLogLink = (model) => (model.options?.loss ?? "squared") !== "squared";

/** Whether it gives intervals and quantiles. */
export const hasRanges = (model) => model.task === "regression" && model.report.held_out !== null;

/** A change in the model's score, as an amount or as a factor. */
export const change = (model, number, scale) =>
  hasLogLink(model) ? `×${amount(Math.exp(number))}` : signed(number, scale);

export const perUnit = ({ exposure }) => (exposure ? ` per unit of ${exposure.name}` : "");

/** Never rounds a few to none, or most to all. */
export function percent(share, digits = 0) {
  const least = 10 ** -digits;
  if (share > 0 && 100 * share < least) return `<${least}%`;
  if (share < 1 - 1e-9 && 100 * share > 100 - least) return `>${100 - least}%`;
  return `${fixed(100 * share, digits)}%`;
}

export const moment = (iso) =>
  new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export const titleOf = (model) => model.name ?? `Model of ${model.target ?? "unknown data"}`;

/** Puts commas and a last "and" between texts or nodes. */
export const listed = (items) =>
  items.flatMap((item, i) => (i ? [i < items.length - 1 ? ", " : " and ", item] : [item]));

/** The first items of a long list, and a count of the rest. */
export const abridged = (items, noun, most = 8) =>
  items.length > most ? [...items.slice(0, most), count(items.length - most, noun)] : items;
