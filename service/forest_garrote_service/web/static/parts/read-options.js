// The options that settle how a file is read. The service's messages name the one that is needed.

import { button, field, h, select } from "./dom.js";

const choice = (...choices) => select([["", "Detect"], ...choices]);
const text = (attributes) => h("input", { placeholder: "Detect", ...attributes });

/** Whether a message of the service names an option. */
export const asksFor = (message, name) =>
  new RegExp(`(option|or|with) '${name}'`, "i").test(message);

export function readOptions(onChange = () => {}) {
  const marks = ["comma", "semicolon", "tab", "pipe", "space"].map((mark) => [mark, mark]);
  const headerRow = text({ type: "number", min: 0, placeholder: "Detect, or 0 for none" });
  const options = [
    ["decimal", "Decimal mark", choice(["point", "point: 1,234.5"], ["comma", "comma: 1.234,5"])],
    [
      "date_order",
      "Date order",
      choice(["dmy", "day first: 31/12"], ["mdy", "month first: 12/31"]),
    ],
    ["delimiter", "Delimiter", choice(...marks)],
    ["encoding", "Encoding", text({ placeholder: "Detect, or such as cp1252" })],
    ["header_row", "Header row", headerRow],
    ["missing_values", "Missing values", text({ placeholder: "Such as -999, unknown" })],
    ["sheet", "Sheet", text({ placeholder: "Its name or number" })],
    [
      "short_rows",
      "Short rows",
      select([
        ["", "Refuse"],
        ["pad", "Pad with missing values"],
      ]),
    ],
  ];
  const node = h(
    "details",
    { onchange: onChange },
    h("summary", "How to read the file"),
    h(
      "div.fields",
      options.map(([, label, control]) => field(label, control)),
    ),
  );
  // Enter would submit the form around these, before the file had been read in the new way.
  node.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !event.target.matches("input")) return;
    event.preventDefault();
    event.target.blur();
    event.target.focus();
  });

  function reveal(control) {
    node.open = true;
    control.focus();
  }

  function dropHeader() {
    headerRow.value = 0;
    reveal(headerRow);
    onChange();
  }

  return {
    node,
    values: () => Object.fromEntries(options.map(([name, , control]) => [name, control.value])),
    /** Buttons that lead to the options that a message names. */
    remedy: (message) => [
      message.includes("'header_row' to 0") && button("link", "It has no header", dropHeader),
      ...options
        .filter(([name]) => asksFor(message, name))
        .map(([, label, control]) =>
          button("link", `Set ${label.toLowerCase()}`, () => reveal(control)),
        ),
    ],
  };
}
