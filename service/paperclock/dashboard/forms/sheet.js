// A dialog with no form: something to read, and buttons that lead on to forms.

import { button, element } from "../core/dom.js";
import { newModal, patientButton } from "./modal.js";

/**
 * `content(leadTo)` gives its parts. `leadTo(label, open)` makes a button that opens something in the sheet's place.
 * `open` may first ask the server what there is to choose from; if it fails, the sheet stays and says why.
 */
export function openSheet(title, content, { isWide } = {}) {
  const error = element("p.error", { role: "alert" });

  function leadTo(label, open) {
    function fail(text) {
      error.textContent = text;
      node.parentElement.after(error);
      error.scrollIntoView({ block: "nearest" });
    }
    const node = patientButton(label, async () => (await open(), modal.close()), {}, fail);
    return node;
  }

  const modal = newModal(
    title,
    isWide,
    element("h2", { tabindex: -1, autofocus: true }, title),
    element("div.prose", {}, content(leadTo)),
    element(
      "footer",
      {},
      element("span"),
      button("Close", () => modal.close()),
    ),
  );
  modal.show();
  return modal.dialog;
}
