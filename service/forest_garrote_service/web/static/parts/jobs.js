// A model's job: its status, following it to its end, and cancelling or deleting it.

import { fetchJson, modelPath, request } from "../api.js";
import { titleOf } from "../words.js";
import { ask } from "./dialog.js";
import { h, term } from "./dom.js";

const STATUSES = {
  queued: "Queued",
  running: "Training",
  ready: "Ready",
  failed: "Failed",
  cancelled: "Cancelled",
};

export const isActive = (model) => ["queued", "running"].includes(model.status);

export const badge = (model) =>
  model.held_back.length > 0
    ? h("span.badge.some", "Held back")
    : h(`span.badge.${model.status}`, STATUSES[model.status]);

export const versionOf = (model) =>
  model.version && h("span.version", `version ${model.version}${model.pinned ? ", pinned" : ""}`);

/** Calls `onNews(model, trouble)` until the job ends. A job outlives a restart, so this does too. */
export async function watch(model, signal, pause, onNews) {
  while (isActive(model)) {
    await new Promise((resolve) =>
      setTimeout(resolve, model.status === "queued" ? 2 * pause : pause),
    );
    let trouble = null;
    try {
      model = await fetchJson(modelPath(model.id), { signal });
    } catch (error) {
      trouble = error;
    }
    if (signal.aborted) return;
    onNews(model, trouble);
    if (trouble && !trouble.isPassing) return;
  }
}

export const cancel = (model) => fetchJson(modelPath(model.id, "cancel"), { method: "POST" });

/** Whether the model is gone. The user is asked first. */
export async function remove(model) {
  const version = model.version && `, version ${model.version},`;
  const warning = h("p", term(titleOf(model)), version, " will be deleted for good.");
  const effect = model.status === "ready" && h("p", "Programs that predict with it will lose it.");
  const accept = h("button.danger", "Delete");
  if (!(await ask("Delete this model?", accept, [warning, effect], "Keep it"))) return false;
  await request(modelPath(model.id), { method: "DELETE" }).catch((error) => {
    if (error.status !== 404) throw error;
  });
  return true;
}
