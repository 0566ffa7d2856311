// What a command did. It stays until it is dismissed, or a later one takes its place.

import { button, byId, element } from "../core/dom.js";
import { capitalised } from "../core/format.js";
import { worded } from "../core/lab.js";

const READ_WITHIN_MS = 10_000;
const MOST_NOTICES = 3;

export const warningsOf = (texts = [], labelOf) =>
  texts.map((text) => element("p.warning", {}, capitalised(worded(text, labelOf))));

function notice(text, warnings, attributes) {
  const dismiss = button(null, () => node.remove(), { class: "dismiss", "aria-label": "Dismiss" });
  const node = element(
    "div.told",
    attributes,
    element("div", {}, text && element("p", {}, text), warningsOf(warnings)),
    dismiss,
  );
  return node;
}

export function tell(text, warnings = []) {
  const earlier = [...byId("done").children].reverse();
  const isRead = (node) => !node.querySelector(".warning") && Date.now() - node.dataset.atMs > READ_WITHIN_MS;
  earlier.forEach((node, newer) => (newer + 1 >= MOST_NOTICES || isRead(node)) && node.remove());
  byId("done").append(notice(text, warnings, { "data-at-ms": Date.now() }));
  // An open dialog may cover the page's copy, and hides it from a screen reader.
  for (const dialog of document.querySelectorAll("dialog[open]"))
    dialog.prepend(notice(text, warnings, { role: "status" }));
}
