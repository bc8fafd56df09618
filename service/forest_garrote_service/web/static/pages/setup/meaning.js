// What the table cannot say by itself: which class is the event, and which rows belong together.

import { field, fill, h } from "../../parts/dom.js";

export function meaningChoices() {
  const labels = h("datalist", { id: "target-labels" });
  const positive = h("input", { list: labels.id, placeholder: "The last in sorted order" });
  const [groups, time, event] = [h("select"), h("select"), h("select")];
  let [names, rows] = [[], []];
  const chosen = (control) => names[control.selectedIndex - 1];

  const node = h(
    "details",
    h("summary", "Event, subjects and time"),
    h(
      "div.stack",
      field(
        "Event",
        positive,
        "Of two classes, the one to explain, or the flag's value for an event.",
      ),
      field(
        "Follow-up flag",
        event,
        "If the target is the time to an event: the column that says whether it was seen.",
      ),
      field("Subjects", groups, "If one has several rows, accuracy is measured on new subjects."),
      field("Time", time, "Accuracy is then measured on later rows."),
      labels,
    ),
  );

  function show(preview, target) {
    const before = [groups, time, event].map(chosen);
    [names, rows] = [preview.columns.map(({ name }) => name), preview.rows];
    for (const [place, control] of [groups, time, event].entries()) {
      fill(
        control,
        ["None", ...names].map((text) => h("option", text)),
      );
      control.selectedIndex = names.indexOf(before[place]) + 1;
    }
    setTarget(target);
  }

  function setTarget(target) {
    const seen = new Set(rows.map((cells) => cells[names.indexOf(target)] ?? ""));
    fill(
      labels,
      [...seen].map((value) => h("option", { value: String(value) })),
    );
  }

  const values = () => ({
    positive: positive.value.trim(),
    groups: chosen(groups),
    time: chosen(time),
    event: chosen(event),
  });

  function focusEvent() {
    node.open = true;
    event.focus();
  }

  return { node, show, setTarget, values, focusEvent };
}
