// What drives the model: its columns by importance, each with its sentence and its shape.

import { fetchJson, modelPath } from "../../api.js";
import { bar, button, field, fill, h, inBatches, select, term } from "../../parts/dom.js";
import { figure } from "../../parts/figure.js";
import { load, notice } from "../../parts/notices.js";
import { listed, percent } from "../../words.js";
import { verdictCard } from "./accuracy.js";
import { historyCard } from "./edit.js";
import { patternTable } from "./patterns.js";

const COLUMNS_AT_FIRST = 6;
const JOINT_AT_FIRST = 4;

export function overview(view) {
  const { model, listing, signal } = view;
  const drivers = h("div.stack");
  load(drivers, "Loading…", async () => {
    if (!listing.patterns.length) return patternTable(view);
    try {
      const { effects } = await fetchJson(modelPath(model.id, "effects"), { signal });
      return [columnsCard(view, effects), jointCard(view, effects)];
    } catch (error) {
      if (error.status !== 422) throw error;
      return [notice("warning", error.message), patternTable(view)]; // it has no effects
    }
  });
  return [verdictCard(view), historyCard(view), drivers];
}

/** A choice of figures. Gives the control, the place where it draws, and a way to set it. */
function exhibit({ model, signal }, listings) {
  const picture = h("div");
  const draw = () => fill(picture, figure(model, listings[choice.selectedIndex], signal));
  const choice = select(
    listings.map(({ title }, place) => [place, title]),
    { onchange: draw },
  );
  function show(place) {
    choice.selectedIndex = place;
    draw();
    picture.scrollIntoView({ block: "nearest" });
  }
  draw();
  return { node: h("div.stack.tight.shapes", field("Draw", choice), picture), show };
}

function shapeOf({ columns: [variable, versus], class: label }) {
  const title = [variable, versus].filter((name) => name !== undefined).join(" and ");
  return {
    name: versus === undefined ? "effect" : "pair",
    title: label === undefined ? title : `${title}, for ${label}`,
    arguments: { variable, versus, class: label },
  };
}

function columnsCard(view, effects) {
  const { variables, classes = [] } = view.listing;
  const alone = variables.flatMap(({ name }) =>
    effects.filter(({ columns }) => columns.length === 1 && columns[0] === name),
  );
  const top = classes.length > 2 ? 9 : COLUMNS_AT_FIRST;
  const leading = { name: "effects", title: "The leading columns", arguments: { top } };
  const shapes = exhibit(view, [leading, ...alone.map(shapeOf)]);

  function item({ name, importance }) {
    const place = alone.findIndex(({ columns }) => columns[0] === name);
    return h(
      "li",
      button("link", term(name), () => shapes.show(place + 1)),
      h("span.measure", bar(importance / variables[0].importance), h("span", percent(importance))),
      h("p.muted", alone[place].description),
    );
  }

  const list = h("ol.drivers");
  const more = inBatches(list, variables, item, COLUMNS_AT_FIRST, "columns");
  const odds = classes.length === 2 && " In log-odds, adding 0.7 about doubles the odds.";
  const help = [
    "Each column's share in moving the rows from the average, and what it does alone.",
    odds,
    " This describes the model, and is no proof of cause and effect.",
  ];
  return card("What drives it", help, h("div", list, more), shapes.node);
}

function jointCard(view, effects) {
  const joint = effects.filter(({ columns }) => columns.length > 1);
  if (!joint.length) return null;
  const pairs = joint.filter(({ columns }) => columns.length === 2);
  const shapes = exhibit(view, pairs.map(shapeOf));

  function item(effect) {
    const [names, place] = [listed(effect.columns).join(""), pairs.indexOf(effect)];
    const title = place < 0 ? term(names) : button("link", term(names), () => shapes.show(place));
    return h("li", title, h("p.muted", effect.description));
  }

  const list = h("ol.drivers");
  const more = inBatches(list, joint, item, JOINT_AT_FIRST, "effects");
  const share = joint.reduce((sum, { importance }) => sum + importance, 0);
  const help = `On top of what each does alone. These make up ${percent(share)} of all effects.`;
  return card("What columns do together", help, h("div", list, more), shapes.node);
}

const card = (heading, help, ...sides) =>
  h(
    "section.card.stack",
    { "aria-label": heading },
    h("div.stack.tight", h("h2", heading), h("p.muted", help)),
    h("div.beside", sides),
  );
