// The API key. It is kept for this tab only, and never put in an address.

import { ask } from "./parts/dialog.js";
import { field, h } from "./parts/dom.js";
import { notice } from "./parts/notices.js";

const ITEM = "forest-garrote-key";
const forget = document.querySelector("#forget-key");
let key = stored((storage) => storage.getItem(ITEM));
let question = null;

/** A browser that blocks storage throws, and then the key lasts until the page is reloaded. */
function stored(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

export function authorization() {
  if (!key) return {};
  const bytes = String.fromCharCode(...new TextEncoder().encode(key)); // headers are not Unicode
  return { Authorization: `Bearer ${bytes}` };
}

/** Whether the user gave a key. Requests that are refused together share one question. */
export function askForKey(refusal) {
  question ??= prompt(refusal).finally(() => {
    question = null;
  });
  return question;
}

async function prompt(refusal) {
  const input = h("input", { type: "password", required: true, autocomplete: "off" });
  const isGiven = await ask("This service needs a key", h("button.primary", "Continue"), [
    refusal && notice("error", refusal),
    field("API key", input, "Ask whoever runs the service. The key is kept until this tab closes."),
  ]);
  if (isGiven) {
    key = input.value.trim();
    stored((storage) => storage.setItem(ITEM, key));
    forget.hidden = false;
  }
  return isGiven;
}

forget.hidden = !key;
forget.addEventListener("click", () => {
  stored((storage) => storage.removeItem(ITEM));
  location.reload();
});
