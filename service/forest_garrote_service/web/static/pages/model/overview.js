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
const LEAST_DRAWN = 0.02; // a pair of less importance is drawn only when asked for
const GROUPS = ["firm", undefined, "tentative"];

const isAlone = (effect) => effect.is_map || effect.columns.length === 1;
const namesOf = ({ columns, is_map }) => listed(is_map ? columns.toReversed() : columns).join("");

export function overview(view) {
  const { model, listing, signal } = view;
  const drivers = h("div.stack");
  load(drivers, "Loading…", async () => {
    if (!listing.patterns.length) return patternTable(view);
    try {
      const reply = await fetchJson(modelPath(model.id, "effects"), { signal });
      return [columnsCard(view, reply), jointCard(view, reply.effects)];
    } catch (error) {
      if (error.status !== 422) throw error;
      return [notice("warning", error.message), patternTable(view)]; // it has no effects
    }
  });
  return [verdictCard(view), historyCard(view), drivers];
}

/** A choice of figures, hidden if `first` is -1. Returns its node, and a way to show another. */
function exhibit({ model, signal }, listings, first) {
  const picture = h("div");
  const draw = () => fill(picture, figure(model, listings[choice.selectedIndex], signal));
  const choice = select(
    listings.map(({ title }, index) => [index, title]),
    { onchange: draw },
    first,
  );
  const node = h("div.stack.tight.shapes", { hidden: first < 0 }, field("Draw", choice), picture);
  function show(index) {
    choice.selectedIndex = index;
    node.hidden = false;
    draw();
    picture.scrollIntoView({ block: "nearest" });
  }
  if (first >= 0) draw();
  return { node, show };
}

function shapeOf(effect) {
  const { columns, class: label, is_map: isMap } = effect;
  const [variable, versus] = isMap ? columns.slice(1) : columns;
  return {
    name: isMap ? "map" : versus === undefined ? "effect" : "pair",
    title: label === undefined ? namesOf(effect) : `${namesOf(effect)}, for ${label}`,
    arguments: { variable, versus, class: label },
  };
}

/** Lists effects, with a heading wherever their evidence changes. `head` gives an item's title. */
function effectList(effects, head, atFirst, noun) {
  const isTested = effects.some(({ evidence }) => evidence);
  function item(effect) {
    const { evidence = "untested", description, stand_ins: others } = effect;
    const before = effects[effects.indexOf(effect) - 1];
    const opensGroup = isTested && (!before || before.evidence !== effect.evidence);
    const standIns = [others.length > 1 ? "Stand-ins: " : "Stand-in: ", listed(others.map(term))];
    return h(
      isTested ? `li.${evidence}` : "li",
      opensGroup && h("h3", evidence),
      head(effect),
      h("p.muted", description),
      others.length > 0 && h("small.muted", standIns),
    );
  }
  const list = h("ol.drivers");
  return h("div", list, inBatches(list, effects, item, atFirst, noun));
}

function columnsCard(view, { effects, evidence_note: note }) {
  const { variables, classes = [] } = view.listing;
  const shares = new Map(variables.map(({ name, importance }) => [name, importance]));
  const shareOf = ({ columns }) => columns.reduce((sum, name) => sum + shares.get(name), 0);
  const rank = ({ evidence }) => GROUPS.indexOf(evidence);
  const alone = effects
    .filter(isAlone)
    .sort((a, b) => rank(a) - rank(b) || shareOf(b) - shareOf(a));
  // Of many classes, a column has an effect on each. Its first one speaks for it.
  const firsts = alone.filter((a) => a === alone.find((b) => b.columns[0] === a.columns[0]));
  const top = classes.length > 2 ? 9 : COLUMNS_AT_FIRST;
  const leading = { name: "effects", title: "The leading columns", arguments: { top } };
  const galleries = alone.some((effect) => !effect.is_map) ? [leading] : [];
  const first = alone[0].is_map ? galleries.length : 0;
  const shapes = exhibit(view, [...galleries, ...alone.map(shapeOf)], first);
  const greatest = Math.max(...firsts.map(shareOf));

  const head = (effect) => [
    button("link", term(namesOf(effect)), () =>
      shapes.show(galleries.length + alone.indexOf(effect)),
    ),
    h("span.measure", bar(shareOf(effect) / greatest), h("span", percent(shareOf(effect)))),
  ];
  const help = [
    "Each column's share in moving the rows from the baseline, and what it does alone.",
    classes.length === 2 && " In log-odds, adding 0.7 about doubles the odds.",
    " This describes the model, and is no proof of cause and effect. ",
    note,
  ];
  const list = effectList(firsts, head, COLUMNS_AT_FIRST, "columns");
  return card("What drives it", help, list, shapes.node);
}

function jointCard(view, effects) {
  const joint = effects.filter((effect) => !isAlone(effect));
  if (!joint.length) return null;
  const pairs = joint.filter(({ columns }) => columns.length === 2);
  const isOpen = pairs[0]?.importance >= LEAST_DRAWN && pairs[0].evidence !== "tentative";
  const shapes = exhibit(view, pairs.map(shapeOf), isOpen ? 0 : -1);

  function head(effect) {
    const [title, index] = [term(namesOf(effect)), pairs.indexOf(effect)];
    const share = h("span.measure", h("span", percent(effect.importance)));
    return [index < 0 ? title : button("link", title, () => shapes.show(index)), share];
  }

  const share = joint.reduce((sum, { importance }) => sum + importance, 0);
  const help = `On top of what each does alone. These make up ${percent(share)} of all effects.`;
  const list = effectList(joint, head, JOINT_AT_FIRST, "effects");
  return card("What columns do together", help, list, shapes.node);
}

const card = (heading, help, ...sides) =>
  h(
    "section.card.stack",
    { "aria-label": heading },
    h("div.stack.tight", h("h2", heading), h("p.muted", help)),
    h("div.beside", sides),
  );
