// Says what is going on, and what went wrong, in the place where it happens.

import { button, fill, h } from "./dom.js";

/** `kind` is error, warning or success. */
export const notice = (kind, ...content) =>
  h(`div.notice.${kind}`, { role: kind === "error" ? "alert" : "status" }, h("div", content));

/** `remedy` may give a button for a message. */
export function warnings(messages, remedy) {
  const item = (message) => h("li", message, " ", remedy?.(message));
  return messages.length ? notice("warning", h("ul", messages.map(item))) : null;
}

export const pending = (text) => h("p.pending", { role: "status" }, text);

export const failure = (error, retry) =>
  notice("error", error.message, " ", retry && button("link", "Try again", retry));

/** Fills `slot` with what `work` gives. Of several loads into one slot, the latest wins. */
export async function load(slot, text, work) {
  const waiting = pending(text);
  fill(slot, waiting);
  const content = await work().catch((error) => failure(error, () => load(slot, text, work)));
  if (waiting.parentNode === slot) fill(slot, content);
}

/** A handler that runs `work` once at a time, and puts its result or its error in `slot`. */
export function action(slot, text, work, remedy) {
  let isBusy = false;
  return async (event) => {
    event?.preventDefault?.();
    if (isBusy) return;
    isBusy = true;
    fill(slot, text && pending(text));
    try {
      fill(slot, await work(event));
    } catch (error) {
      fill(slot, notice("error", error.message, " ", remedy?.(error.message)));
    }
    isBusy = false;
    slot.firstChild?.scrollIntoView({ block: "nearest" });
  };
}
