// One model: its job while that runs, and then the tabs that show and use it.

import { fetchJson, modelPath } from "../../api.js";
import { button, fill, h, term } from "../../parts/dom.js";
import { remove, versionOf } from "../../parts/jobs.js";
import { action } from "../../parts/notices.js";
import { count, moment, titleOf } from "../../words.js";
import { exportCard } from "./export.js";
import { gallery } from "./gallery.js";
import { jobCard } from "./job.js";
import { patternTable } from "./patterns.js";
import { scoringCard } from "./scoring.js";
import { summary } from "./summary.js";
import { trial } from "./trial.js";

// Each is built from {model, listing, signal}, where `listing` is the reply of GET /patterns.
const TABS = new Map([
  ["patterns", ["Overview", (view) => [summary(view), patternTable(view)]]],
  ["figures", ["Figures", gallery]],
  ["try", ["Try a row", trial]],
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

  const query = { parts: true };
  const listing = await fetchJson(modelPath(model.id, "patterns"), { query, signal });
  const address = (...rest) => ["#/models", key, ...rest].join("/");
  const links = new Map(
    [...TABS].map(([tab, [text]]) => [tab, h("a", { href: address(tab) }, text)]),
  );
  const [panel, built] = [h("div.stack"), new Map()];
  page.node.append(h("nav.tabs", { "aria-label": "Model" }, [...links.values()]), panel);

  page.show = (asked, detail) => {
    const tab = TABS.has(asked) ? asked : "patterns";
    for (const [name, link] of links) link.ariaCurrent = name === tab ? "page" : null;
    if (!built.has(tab)) built.set(tab, TABS.get(tab)[1]({ model, listing, signal, address }));
    fill(panel, built.get(tab));
    if (detail)
      panel.querySelector(".patterns")?.dispatchEvent(new CustomEvent("reveal", { detail }));
  };
  return page;
}

function header(model) {
  const slot = h("div.slot");
  const onDelete = action(slot, null, async () => {
    if (await remove(model)) location.replace("#/");
  });
  const facts = [
    model.target && ["Predicts ", term(model.target), ` (${model.task})`],
    model.report && `trained on ${count(model.report.n_rows, "row")}`,
    moment(model.created_at),
  ];
  const about = facts.filter(Boolean).map((fact, place) => [place > 0 && " · ", fact]);
  const title = h("h1", h("bdi", titleOf(model)), " ", versionOf(model));
  return h(
    "header.stack.tight",
    h("div.heading", title, button("", "Delete", onDelete)),
    h("p.muted", about),
    slot,
  );
}
