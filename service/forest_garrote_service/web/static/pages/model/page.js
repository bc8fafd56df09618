// One model: its job while that runs, and then the tabs that show and use it.

import { fetchJson, modelPath } from "../../api.js";
import { button, fill, h, term } from "../../parts/dom.js";
import { remove, versionOf } from "../../parts/jobs.js";
import { action } from "../../parts/notices.js";
import { count, moment, titleOf, whole } from "../../words.js";
import { accuracy } from "./accuracy.js";
import { editTab } from "./edit.js";
import { evaluateTab } from "./evaluate.js";
import { exportCard } from "./export.js";
import { gallery } from "./gallery.js";
import { jobCard } from "./job.js";
import { overview } from "./overview.js";
import { patternTable } from "./patterns.js";
import { releaseNotices, versionInUse } from "./release.js";
import { scoringCard } from "./scoring.js";
import { trafficTab } from "./traffic.js";
import { trial } from "./trial.js";

// Each is built from a view: the model, the replies of GET /patterns (`listing`) and of
// GET /diagnostics (`quality`), the version that its name means (`inUse`), and the `threshold`
// field, which two tabs share.
const TABS = new Map([
  ["overview", ["Overview", overview]],
  ["try", ["Try a row", trial]],
  ["accuracy", ["Accuracy", accuracy]],
  ["patterns", ["Patterns", patternTable]],
  ["figures", ["Figures", gallery]],
  ["evaluate", ["Evaluate", evaluateTab]],
  ["traffic", ["Traffic", trafficTab]],
  ["edit", ["Edit", editTab]],
  ["use", ["Score and export", (view) => [scoringCard(view), exportCard(view)]]],
]);

/** `key` is an id or a name, as the address spells it. */
export async function modelPage(key, signal, reload) {
  const model = await fetchJson(modelPath(decodeURIComponent(key)), { signal });
  const page = { title: titleOf(model), node: h("div.stack", header(model)) };
  if (model.status !== "ready") {
    page.node.append(jobCard(model, signal, reload));
    return page;
  }

  const [listing, quality, typical, inUse] = await Promise.all([
    fetchJson(modelPath(model.id, "patterns"), { query: { parts: true }, signal }),
    fetchJson(modelPath(model.id, "diagnostics"), { signal }),
    fetchJson(modelPath(model.id, "typical-row"), { signal }),
    versionInUse(model, signal),
  ]);
  const address = (...rest) => ["#/models", key, ...rest].join("/");
  const threshold = h("input", { type: "number", min: 0, max: 1, step: "any", indexholder: 0.5 });
  const view = {
    model,
    listing,
    quality,
    typical: typical.row,
    inUse,
    threshold,
    signal,
    address,
    reload,
  };
  const links = new Map(
    [...TABS].map(([tab, [text]]) => [tab, h("a", { href: address(tab) }, text)]),
  );
  const [panel, built] = [h("div.stack"), new Map()];
  const tabs = h("nav.tabs", { "aria-label": "Model" }, [...links.values()]);
  page.node.append(...releaseNotices(view), tabs, panel);

  page.show = (asked, detail) => {
    const tab = TABS.has(asked) ? asked : "overview";
    for (const [name, link] of links) link.ariaCurrent = name === tab ? "page" : null;
    if (!built.has(tab) || (tab === "evaluate" && detail))
      built.set(tab, TABS.get(tab)[1](view, detail));
    fill(panel, built.get(tab));
    if (detail)
      panel.querySelector(".patterns")?.dispatchEvent(new CustomEvent("reveal", { detail }));
  };
  return page;
}

function trainedOn({ n_rows: rows, n_copies: copies }) {
  const merged = copies ? ` (${whole(rows + copies)}, with exact copies merged)` : "";
  return `trained on ${count(rows, "row")}${merged}`;
}

function header(model) {
  const slot = h("div.slot");
  const onDelete = action(slot, null, async () => {
    if (await remove(model)) location.replace("#/");
  });
  const facts = [
    model.target && ["Predicts ", term(model.target), ` (${model.task})`],
    model.event && ["the event is ", term(model.event.name)],
    model.report && trainedOn(model.report),
    model.history.length > 0 && count(model.history.length, "edit"),
    moment(model.created_at),
  ];
  const about = facts.filter(Boolean).map((fact, index) => [index > 0 && " · ", fact]);
  const title = h("h1", h("bdi", titleOf(model)), " ", versionOf(model));
  return h(
    "header.stack.tight",
    h("div.heading", title, button("", "Delete", onDelete)),
    h("p.muted", about),
    slot,
  );
}
