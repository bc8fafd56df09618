// Makes a new model without the patterns or columns that a reviewer rejects.

import { fetchJson, modelPath } from "../../api.js";
import { field, h, inBatches, term } from "../../parts/dom.js";
import { action } from "../../parts/notices.js";
import { promoteField } from "../../parts/promotion.js";
import { percent } from "../../words.js";
import { pinCard } from "./release.js";
import { describePattern } from "./sentences.js";

const AT_FIRST = 12;

export const editTab = (view) => [historyCard(view), editCard(view), pinCard(view)];

export function historyCard({ model: { history } }) {
  if (!history.length) return null;
  const item = ({ description, note }) => h("li", description, note && [" ", h("q", note)]);
  return h(
    "section.card.stack.tight",
    { "aria-label": "Edits so far" },
    h("h2", "Edits so far"),
    h("ol.findings", history.map(item)),
  );
}

function editCard({ model, inUse, listing: { patterns, variables } }) {
  if (!patterns.length) return h("section.card", h("p.muted", "It has no pattern to edit."));
  const [columns, removed, factors] = [new Set(), new Set(), new Map()];
  const [note, slot] = [h("input", { type: "text", maxlength: 2000 }), h("div.slot")];
  const promote = promoteField();

  function tick(chosen, key, onChange) {
    const onchange = ({ target: { checked } }) => {
      chosen[checked ? "add" : "delete"](key);
      onChange?.(checked);
    };
    return h("input", { type: "checkbox", onchange });
  }

  const columnItem = ({ name, importance }) =>
    h("li", h("label.check", tick(columns, name), term(name)), h("small", percent(importance)));

  function patternItem(pattern) {
    const { id } = pattern;
    const limits = { min: 0, max: 1000, step: "any", placeholder: "× 1" };
    const factor = h("input", { type: "number", ...limits, "aria-label": `Factor for ${id}` });
    factors.set(id, factor);
    const box = tick(removed, id, (isRemoved) => factor.toggleAttribute("disabled", isRemoved));
    const words = h("span", h("b", id), " ", describePattern(pattern));
    return h("li", h("label.check", box, words), factor);
  }

  async function save() {
    const scaled = [...factors].filter(([, { value, disabled }]) => value && !disabled);
    if (!columns.size && !removed.size && !scaled.length) {
      throw new Error("Tick a column or a pattern, or give a factor, first.");
    }
    const edit = {
      remove: [...removed],
      remove_variables: [...columns],
      scale: Object.fromEntries(scaled.map(([id, input]) => [id, input.valueAsNumber])),
      note: note.value || null,
      promote: promote.value(),
      branch: model.id !== inUse?.id, // or another reviewer's edit since this page loaded is lost
    };
    const { id } = await fetchJson(modelPath(model.id, "edits"), {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(edit),
    });
    location.hash = `#/models/${id}/evaluate/${model.id}`;
  }

  const outcome = model.name && [" It becomes the next version of ", term(model.name), "."];
  return h(
    "form.card.stack",
    { onsubmit: action(slot, "Saving…", save) },
    h(
      "div.stack.tight",
      h("h2", "Edit the model"),
      h(
        "p.muted",
        "This makes a new model that predicts the same total, and keeps this one.",
        outcome,
      ),
    ),
    h(
      "div.beside",
      choices("Remove columns", "Each is averaged out of every pattern.", variables, columnItem),
      choices("Remove patterns", "Or scale one: a factor of 0.5 halves it.", patterns, patternItem),
    ),
    field("Note", note, "Why, for the model's history"),
    model.name && promote.node,
    h("div.actions", h("button.primary", "Save as a new model")),
    slot,
  );
}

function choices(title, help, items, render) {
  const list = h("ul.choices");
  const more = inBatches(list, items, render, AT_FIRST, title.split(" ").at(-1));
  const heading = [h("h3", title), h("p.muted", help)];
  return h("div.stack.tight", { role: "group", "aria-label": title }, heading, list, more);
}
