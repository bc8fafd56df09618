// The stored models, newest first, and the way to import one.

import { fetchJson, modelPath, upload } from "../api.js";
import { button, fill, h, table, term } from "../parts/dom.js";
import { picker } from "../parts/files.js";
import { badge, cancel, isActive, remove, versionOf, watch } from "../parts/jobs.js";
import { action, failure, load } from "../parts/notices.js";
import { count, moment, percent, titleOf } from "../words.js";

const PAGE = 20;
const PAUSE = 1500;

export function modelList(signal) {
  const [slot, content] = [h("div.slot"), h("div")];
  const heading = h("h2", { tabindex: -1 }, "Models");
  const importFile = action(slot, "Importing…", async (file) => {
    const model = await fetchJson("models/import", upload(file));
    if (!signal.aborted) location.hash = `#/${modelPath(model.id)}`;
  });

  async function list() {
    const [body, moreSlot] = [h("tbody"), h("div.slot")];
    const more = button("more", "Show older models", action(moreSlot, "Loading…", addPage));
    let cursor = null;

    async function addPage() {
      const page = await fetchJson("models", { query: { limit: PAGE, cursor }, signal });
      body.append(...page.models.map((model) => row(model, signal, onDeleted)));
      cursor = page.next;
      more.hidden = !cursor;
    }

    function onDeleted() {
      heading.focus({ preventScroll: true });
      if (!body.children.length) load(content, "Loading…", list);
    }

    await addPage();
    if (!body.children.length)
      return h("p.empty", "No models yet. Those you train will appear here.");
    const headings = ["Model", "Status", "Result", "Created", h("span.unseen", "Actions")];
    return h("div.card.flush", table("models", headings, body), more, moreSlot);
  }

  load(content, "Loading…", list);
  const importer = picker("button", "Import a model file", importFile);
  return h("section.stack", h("div.heading", heading, importer), slot, content);
}

function row(model, signal, onDeleted) {
  const title = titleOf(model);
  const [status, result, slot] = [h("td"), h("div"), h("div.slot")];
  const link = h("a", { href: `#/${modelPath(model.id)}` }, term(title));
  const about = model.name && model.target && h("small", "predicts ", term(model.target));

  const onCancel = action(slot, "Cancelling…", async () => show(await cancel(model)));
  const onDelete = action(slot, null, async () => {
    if (!(await remove(model))) return;
    node.remove();
    onDeleted();
  });
  const stop = button("link", "Cancel", onCancel, { "aria-label": `Cancel ${title}` });
  const discard = button("link", "Delete", onDelete, { "aria-label": `Delete ${title}` });
  const node = h(
    "tr",
    h("th", { scope: "row" }, link, " ", versionOf(model), about),
    status,
    h("td", result, slot),
    h("td.muted", moment(model.created_at)),
    h("td", h("div.actions.end", stop, discard)),
  );

  function show(latest, trouble) {
    fill(status, badge(latest));
    fill(result, trouble ? failure(trouble) : outcome(latest));
    if (!isActive(latest) && document.activeElement === stop) link.focus();
    stop.hidden = !isActive(latest);
  }

  show(model);
  watch(model, signal, PAUSE, show);
  return node;
}

function outcome({ status, progress, error, report }) {
  if (status === "running") return h("progress", { value: progress, "aria-label": "Progress" });
  if (!report) return h("span.clamped", error);
  const score = report.before_edit ? null : report.held_out?.garrote;
  const quality = [
    report.before_edit && "edited",
    score?.r2 > 0 && `explains ${percent(score.r2)}`,
    score?.accuracy != null && `${percent(score.accuracy)} right`,
  ];
  return [count(report.patterns.after, "pattern"), ...quality].filter(Boolean).join(", ");
}
