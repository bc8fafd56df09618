// Whether this is the version that its name means, and the ways to change that.

import { fetchJson, modelPath } from "../../api.js";
import { button, h, term } from "../../parts/dom.js";
import { action, notice, warnings } from "../../parts/notices.js";

/** The version that answers for the model's name, if any does. */
export async function versionInUse({ name }, signal) {
  const meant = name && (await fetchJson(modelPath(name), { signal }));
  return meant && (meant.promoted || meant.pinned) ? meant : null;
}

/** Whether it is in use, and what the checks found, which the model's own warnings lack. */
export function releaseNotices(view) {
  const found = view.model.warnings.filter((text) => !view.quality.warnings.includes(text));
  return [unusedNotice(view), warnings(found)].filter(Boolean);
}

function unusedNotice({ model, inUse, address, reload }) {
  if (!model.name || model.id === inUse?.id) return null;
  const slot = h("div.slot");
  const promote = action(slot, null, async () => {
    await fetchJson(modelPath(model.id, "promote"), { method: "POST" });
    reload();
  });
  const isHeld = model.held_back.length > 0;
  const state = [
    h("b", isHeld ? "This version was held back. " : "This version is not in use. "),
    inUse
      ? ["Programs that ask for ", term(model.name), ` get version ${inUse.version}.`]
      : ["No version of ", term(model.name), " is promoted yet."],
  ];
  const reasons = model.held_back.map((text) => h("li", text));
  const compare =
    inUse && h("a", { href: address("evaluate", inUse.id) }, "Compare them on a file");
  const content = h(
    "div.stack.tight",
    h("p", state),
    isHeld && h("ul", reasons),
    h("div.actions", button("", `Promote version ${model.version}`, promote), compare),
    slot,
  );
  return isHeld ? notice("warning", content) : h("section.card", content);
}

export function pinCard({ model, reload }) {
  if (!model.name) return null;
  const slot = h("div.slot");
  const onclick = action(slot, null, async () => {
    await fetchJson(modelPath(model.id, "pin"), { method: model.pinned ? "DELETE" : "PUT" });
    reload();
  });
  const help = [
    "Programs that ask for ",
    term(model.name),
    model.pinned
      ? " get this version, whatever is edited or trained later."
      : " get its newest promoted version, unless one is pinned. To undo an edit, promote the version before it.",
  ];
  return h(
    "section.card.stack.tight",
    h("h2", "Which version is in use"),
    h("p.muted", help),
    h("div.actions", button("", model.pinned ? "Unpin" : `Pin version ${model.version}`, onclick)),
    slot,
  );
}
