// A model that is not ready: the progress of its job, or why there is none.

import { button, fill, h } from "../../parts/dom.js";
import { badge, cancel, isActive, watch } from "../../parts/jobs.js";
import { action, failure, notice, warnings } from "../../parts/notices.js";
import { setupPage } from "../setup/page.js";

const PAUSE = 400;
const STAGES = new Map([
  ["starting", "Starting"],
  ["encoding", "Preparing the columns"],
  ["trees", "Growing the trees"],
  ["patterns", "Grouping their rules into patterns"],
  ["shapes", "Learning the shapes of the chosen patterns"],
  ["evidence", "Testing each effect on held-out rows"],
  ["budget", "Finding how many patterns are worth keeping"],
  ["solving", "Weighing the patterns"],
  ["assessing", "Comparing with a Random Forest"],
  ["publishing", "Writing the model down"],
]);

export function jobCard(model, signal, onEnd) {
  const content = isActive(model) ? progress(model, signal, onEnd) : ending(model);
  return h("section.card.stack.job", content, warnings(model.warnings));
}

function progress(model, signal, onEnd) {
  const [status, stage, share] = [h("span"), h("b", { role: "status" }), h("span.muted")];
  const meter = h("progress", { "aria-label": "Training progress" });
  const [troubles, slot] = [h("div.slot"), h("div.slot")];
  const onCancel = action(slot, "Cancelling…", async () => void (await cancel(model)));

  // A screen reader would repeat a message each time that it was written.
  const write = (node, text, content = text) =>
    node.textContent.trim() !== text && fill(node, content);

  function show(latest, trouble) {
    if (!isActive(latest)) return onEnd();
    fill(status, badge(latest));
    write(stage, STAGES.get(latest.stage) ?? latest.stage ?? "Waiting for its turn");
    write(troubles, trouble?.message ?? "", trouble && failure(trouble));
    meter.value = latest.progress;
    share.textContent = `${Math.floor(100 * latest.progress)}%`;
  }

  show(model);
  watch(model, signal, PAUSE, show);
  const reassurance = h("p.muted", "You can close this page. Training goes on without it.");
  return [
    h("div.heading", h("p", status, " ", stage), share),
    meter,
    h("div.heading", reassurance, button("", "Cancel training", onCancel)),
    troubles,
    slot,
  ];
}

function ending({ status, error }) {
  const href = setupPage() ? "#/new" : "#/";
  return [
    h("h2", status === "failed" ? "Training failed" : "Training was cancelled"),
    error && notice("error", error),
    h("p.muted", "The table has been removed from the service."),
    h("div.actions", h("a.button.primary", { href }, "Train again")),
  ];
}
