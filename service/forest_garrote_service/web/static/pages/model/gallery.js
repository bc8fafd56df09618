// The service's figures, each beside a few words on how to read it.

import { fetchJson, modelPath } from "../../api.js";
import { field, fill, h, select } from "../../parts/dom.js";
import { figure } from "../../parts/figure.js";
import { load } from "../../parts/notices.js";
import { ensembleOf } from "../../words.js";

/** The figures that each section offers, its heading, and its text. */
const sections = (ensemble) => [
  [
    ["variables", "importance"],
    "Importance",
    "A variable or pattern is important if it moves the prediction a long way for many rows.",
  ],
  [
    ["overall", "effect"],
    "Variables alone",
    "How the prediction changes along each variable, averaged over the others. Trust a curve least " +
      "where few rows lie. It describes the model, which is not proof of cause and effect.",
  ],
  [
    ["map"],
    "Location",
    "All that a latitude and its longitude do, alone and together, where the training rows lie.",
  ],
  [
    ["pairs", "pair"],
    "Variables in pairs",
    "What two variables add together, on top of what each does alone. Orange raises the " +
      "prediction, and blue lowers it.",
  ],
  [
    ["confusion", "calibration", "roc", "precision_recall", "predicted", "residuals"],
    "On held-out rows",
    "Each row was predicted by a model that was trained in the same way, but without it.",
  ],
  [
    ["budget"],
    "Size against accuracy",
    "Each point is a model that could have been kept instead. Where the curve is flat, patterns " +
      "can go at little cost: train again with a limit on their number.",
  ],
  [
    ["matrix"],
    "What was dropped",
    `What the ${ensemble} made of each pair of variables, beside what is left of it. ` +
      "The Garrote is the step that weighs each pattern, and keeps only those that help.",
  ],
  [
    ["signs"],
    "Before and after",
    "Two variables can act together in four ways: the prediction rises or falls with each. " +
      "The Garrote scales or drops each of these four patterns as a whole.",
  ],
];

export function gallery({ model, signal }) {
  const node = h("div.stack");
  load(node, "Loading…", async () => {
    const { figures } = await fetchJson(modelPath(model.id, "figures"), { signal });
    const offered = figures.flatMap((listing) => byClass(listing, model.classes ?? []));
    const cards = sections(ensembleOf(model.report)).flatMap(([names, heading, text]) => {
      const listings = names.flatMap((name) => offered.filter((listing) => listing.name === name));
      return listings.length ? [card(model, listings, heading, text, signal)] : [];
    });
    return cards.length ? cards : h("p.empty", "This model has nothing to draw.");
  });
  return node;
}

/** The service lists the overall figure once, but can draw it for each of three or more classes. */
function byClass(listing, classes) {
  if (listing.name !== "overall" || classes.length < 3) return [listing];
  const own = (label) => ({ title: `${listing.title}, for ${label}`, arguments: { class: label } });
  return [listing, ...classes.map((label) => ({ ...listing, ...own(label) }))];
}

function card(model, listings, heading, text, signal) {
  const picture = h("div", h("figure"));
  const draw = () => fill(picture, figure(model, listings[choice.selectedIndex], signal));
  const choice = select(
    listings.map(({ title }, place) => [place, title]),
    { onchange: draw },
  );
  whenInView(picture, draw);
  const words = [
    h("h2", heading),
    h("p.muted", text),
    listings.length > 1 && field("Show", choice),
  ];
  return h("section.card.exhibit", { "aria-label": heading }, h("div.stack.tight", words), picture);
}

/** The service draws one figure at a time, so it is asked only for those that are looked at. */
function whenInView(node, work) {
  const onChange = (entries) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    observer.disconnect();
    work();
  };
  const observer = new IntersectionObserver(onChange, { rootMargin: "400px" });
  observer.observe(node);
}
