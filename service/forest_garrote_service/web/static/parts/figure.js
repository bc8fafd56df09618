// One of the service's figures. It is fetched, since an <img> cannot send a key.

import { fetchBlob, modelPath } from "../api.js";
import { button, h } from "./dom.js";
import { fileStem, save } from "./files.js";
import { action, load } from "./notices.js";

/** Takes an item of GET /figures. */
export function figure(model, { name, title, arguments: query }, signal) {
  const path = modelPath(model.id, "figures", name);
  const node = h("figure");

  async function draw() {
    const svg = await fetchBlob(path, { query, signal });
    const image = h("img", { alt: title, src: URL.createObjectURL(svg) });
    signal.addEventListener("abort", () => URL.revokeObjectURL(image.src));
    await image.decode();

    const frame = h("div.frame", { "--width": `${image.naturalWidth}px` }, image);
    const zoom = button("link.zoom", "Enlarge", () => {
      zoom.textContent = frame.classList.toggle("enlarged") ? "Fit" : "Enlarge";
    });
    const slot = h("div.slot");
    const download = (format) =>
      action(slot, "Drawing…", async () => {
        const blob = await fetchBlob(path, { query: { ...query, format } });
        save(blob, `${fileStem(model)}-${query.pattern ?? name}.${format}`);
      });
    const links = ["SVG", "PNG"].map((format) =>
      button("link", `Save ${format}`, download(format.toLowerCase())),
    );
    return [frame, h("div.actions.end", zoom, links), slot];
  }

  load(node, "Drawing…", draw);
  return node;
}
