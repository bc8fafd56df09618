// Shows the page that the address names: #/, #/new or #/models/ID/TAB/DETAIL.

import { homePage } from "./pages/home.js";
import { modelPage } from "./pages/model/page.js";
import { setupPage } from "./pages/setup/page.js";
import { h } from "./parts/dom.js";
import { failure, pending } from "./parts/notices.js";

const main = document.querySelector("main");
let current = null;

/** A page is {title, node, show}. `show` takes the rest of the address; `signal` says it was left. */
async function open(section, id, signal) {
  if (section === "models" && id) return modelPage(id, signal, reload);
  return (section === "new" && setupPage()) || homePage(signal);
}

function brokenPage(error) {
  const title = error.status === 404 ? "No such model" : "This page could not be shown";
  const home = h("a", { href: "#/" }, "See all models");
  return { title, node: h("div.stack", h("h1", title), failure(error, reload), h("p", home)) };
}

async function reload() {
  const [, section, id] = location.hash.split("/");
  const isFirst = !current;
  current?.leaving.abort();
  const visit = { section, id, leaving: new AbortController() };
  current = visit;
  main.replaceChildren(pending("Loading…"));
  visit.page = await open(section, id, visit.leaving.signal).catch(brokenPage);
  if (visit !== current) return;
  document.title = [visit.page.title, "Forest Garrote"].filter(Boolean).join(" · ");
  main.replaceChildren(visit.page.node);
  if (!isFirst) {
    const heading = main.querySelector("h1");
    heading.tabIndex = -1;
    heading.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  follow();
}

function follow() {
  const [, section, id, ...rest] = location.hash.split("/");
  if (section === current.section && id === current.id) current.page?.show?.(...rest);
  else reload();
}

addEventListener("hashchange", follow);
reload();
