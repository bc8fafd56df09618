// The table's columns: which to use, how each is read, and what the user knows of it.

import { button, fill, h, inBatches, select, table, term } from "../../parts/dom.js";
import { asksFor } from "../../parts/read-options.js";

const BATCH = 30;
const HEADINGS = ["Column", "First values", "Read as", "Prediction"];
const TYPES = { datetime: "date and time", boolean: "yes or no" };
const DIRECTIONS = [
  ["", "goes either way"],
  ["increasing", "never falls"],
  ["decreasing", "never rises"],
];

const isAbout = (message, name) =>
  [`'${name}'`, `"${name}"`].some((quoted) =>
    message.replace(/^(Duplicate column name|Column) /, "").startsWith(quoted),
  );

export function columnChoices(otherRemedy) {
  // By name, in sets and maps: a column may be called __proto__.
  const [ignored, categorical, monotone] = [new Set(), new Set(), new Map()];
  const [alone, plainDates, orders] = [new Set(), new Set(), new Map()];
  let [columns, target] = [[], null];

  const [body, footer] = [h("tbody"), h("div")];
  const search = h("input", {
    type: "search",
    placeholder: "Find a column",
    "aria-label": "Find a column",
    oninput: draw,
    onkeydown: (event) => event.key === "Enter" && event.preventDefault(),
  });
  const help =
    "Untick a column to leave it out, such as one that is known only after the target. " +
    "You can also require that the prediction never falls, or never rises, as a column grows, " +
    "or that a column acts alone, in no interaction.";
  const node = h(
    "section.card.flush",
    h("div.stack.tight.inset", h("div.heading", h("h2", "Columns"), search), h("p.muted", help)),
    table("columns", HEADINGS, body),
    footer,
  );

  const isUsed = ({ name }) => name !== target && !ignored.has(name);
  const isCategory = ({ name, type }) => type === "category" || categorical.has(name);
  const levelsOf = ({ name }) =>
    (orders.get(name) ?? "")
      .split("\n")
      .map((level) => level.trim())
      .filter(Boolean);
  const isDate = ({ name, type }) => type?.startsWith("date") && !categorical.has(name);
  const isRanked = (column) => isCategory(column) && levelsOf(column).length > 0;
  const isOrdered = (column) => (column.type && !isCategory(column)) || isRanked(column);
  const mark = (set, name, isIn) => (isIn ? set.add(name) : set.delete(name));

  function draw() {
    const wanted = search.value.trim().toLowerCase();
    const found = columns.filter(({ name }) => name.toLowerCase().includes(wanted));
    const more = inBatches(body, found, row, BATCH, "columns");
    fill(footer, found.length ? more : h("p.empty", "No column has that in its name."));
  }

  function row(column) {
    const { name, type, problem, values } = column;
    const labelled = (text) => ({ "aria-label": `${text} ${name}` });
    const isTarget = name === target;
    const use = h("input", { type: "checkbox", checked: !ignored.has(name), ...labelled("Use") });
    const kinds = [
      ["", TYPES[type] ?? type ?? (problem ? "unclear" : "left out")],
      ["category", "category"],
    ];
    const kind = select(kinds, labelled("Type of"), categorical.has(name) ? "category" : "");
    const direction = select(DIRECTIONS, labelled("Direction for"), monotone.get(name));
    const apart = h("input", {
      type: "checkbox",
      checked: alone.has(name),
      ...labelled("Keep alone:"),
    });
    const order = h("textarea", {
      rows: 4,
      placeholder: "One per line, lowest first",
      ...labelled("Levels of"),
    });
    order.value = orders.get(name) ?? "";
    const ranking = h(
      "details",
      { open: Boolean(order.value) },
      h("summary", "Order its levels"),
      order,
    );
    const parts = h("input", {
      type: "checkbox",
      checked: !plainDates.has(name),
      ...labelled("Calendar of"),
    });
    const calendar = h(
      "label.check.muted",
      { title: "Also use its weekday, month and hour" },
      parts,
      "calendar",
    );
    const fault =
      problem &&
      h("tr.fault", h("td", { colspan: HEADINGS.length }, problem, " ", remedy(problem)));

    function update() {
      mark(ignored, name, !use.checked);
      mark(categorical, name, kind.value);
      monotone.set(name, direction.value);
      mark(alone, name, apart.checked);
      mark(plainDates, name, !parts.checked);
      orders.set(name, order.value);
      for (const control of [kind, direction, apart, order, parts]) control.disabled = !use.checked;
      calendar.hidden = !isDate(column);
      ranking.hidden = !isCategory(column);
      direction.hidden = !isOrdered(column);
      line.classList.toggle("unused", !isTarget && !use.checked);
      if (fault) fault.hidden = !isTarget && (!use.checked || categorical.has(name));
    }

    const reading = type === "category" || type === "boolean" ? (TYPES[type] ?? type) : kind;
    const line = h(
      isTarget ? "tr.target" : "tr",
      { onchange: update, oninput: update },
      h("th", { scope: "row" }, h("label.check", !isTarget && use, term(name))),
      h("td.muted", h("span.clamped", values.join(", "))),
      h("td", isTarget ? h("span.badge.running", "Target") : [reading, ranking, calendar]),
      h("td", !isTarget && [direction, type && h("label.check.muted", apart, "acts alone")]),
    );
    update();
    return fault ? [line, fault] : line;
  }

  /** Buttons for the options that a message names, which act on the column that it is about. */
  function remedy(message) {
    const { name } = columns.find((column) => isAbout(message, column.name)) ?? {};
    const offer = (option, set, label) =>
      name !== undefined &&
      name !== target &&
      asksFor(message, option) &&
      button("link", label, () => {
        set.add(name);
        search.value = search.hidden ? "" : name;
        draw();
        node.scrollIntoView({ block: "nearest" });
      });
    return [
      ...otherRemedy(message),
      offer("categorical", categorical, "Read it as a category"),
      offer("ignore", ignored, "Leave it out"),
    ];
  }

  function setTarget(name) {
    target = name;
    draw();
  }

  function show(preview, name) {
    const head = preview.rows.slice(0, 4);
    const valuesAt = (place) => head.map((cells) => String(cells[place] ?? "").slice(0, 60) || "–");
    columns = preview.columns.map((column, place) => ({ ...column, values: valuesAt(place) }));
    search.hidden = columns.length <= BATCH;
    search.value = "";
    setTarget(name);
  }

  /** The options of POST /models. Choices that no longer apply are left out, and not forgotten. */
  function values() {
    const namesOf = (test) => columns.filter(test).map(({ name }) => name);
    const directed = namesOf((c) => isUsed(c) && isOrdered(c) && monotone.get(c.name));
    const ranked = columns.filter((column) => isUsed(column) && isRanked(column));
    const options = {
      ignore: namesOf(({ name }) => name !== target && ignored.has(name)),
      categorical: namesOf((column) => isUsed(column) && categorical.has(column.name)),
      no_interactions: namesOf((column) => isUsed(column) && alone.has(column.name)),
      ordered: Object.fromEntries(ranked.map((column) => [column.name, levelsOf(column)])),
      calendar: namesOf((c) => isUsed(c) && isDate(c) && !plainDates.has(c.name)),
      monotone: Object.fromEntries(directed.map((name) => [name, monotone.get(name)])),
    };
    return Object.fromEntries(
      Object.entries(options).filter(([, given]) => Object.keys(given).length),
    );
  }

  return { node, remedy, show, setTarget, values };
}
