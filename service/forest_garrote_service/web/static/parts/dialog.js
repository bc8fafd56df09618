// A modal question. The browser holds the focus inside it, and gives it back afterwards.

import { button, h } from "./dom.js";

/** Whether the user pressed `accept`, and not Escape or the button that declines. */
export function ask(title, accept, content, decline = "Cancel") {
  accept.value = "accepted";
  const buttons = h(
    "div.actions.end",
    button("", decline, () => dialog.close()),
    accept,
  );
  const form = h("form.stack", { method: "dialog" }, h("h2", title), content, buttons);
  const dialog = h("dialog", { "aria-label": title }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === accept.value);
    });
  });
}
