// Files on their way in, chosen or dropped, and on their way out.

import { h } from "./dom.js";

export const FORMATS = "CSV, TSV, Excel, Parquet, JSON or JSON Lines";

/** `kind` is "button", or "dropzone" for the one that takes a file dropped anywhere on the page. */
export function picker(kind, content, onFile) {
  const input = h("input.unseen", { type: "file" });
  input.addEventListener("change", () => {
    const [file] = input.files;
    input.value = ""; // so that the same file can be chosen again
    if (file) onFile(file);
  });
  return h(`label.picker.${kind}`, { onfile: (event) => onFile(event.detail) }, input, content);
}

export function save(blob, name) {
  const url = URL.createObjectURL(blob);
  h("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

export const stemOf = (file) => file.name.replace(/(\.\w+)(\.gz)?$/, "");

export const fileStem = (model) => (model.name ? `${model.name}-v${model.version}` : model.id);

// A file that missed the zone would otherwise replace the page.
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    const zone = document.querySelector(".dropzone");
    zone?.classList.toggle("armed", type === "dragover");
    const [detail] = event.dataTransfer.files;
    if (type === "drop" && detail) zone?.dispatchEvent(new CustomEvent("file", { detail }));
  });
}
