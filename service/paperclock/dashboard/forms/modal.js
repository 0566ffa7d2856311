// What every dialog shares: it opens once, and a double click or a held key presses one button.

import { button, element } from "../core/dom.js";
import { failureText } from "../core/lab.js";
import { tell } from "./notices.js";

const openDialogs = () => [...document.querySelectorAll("dialog[open]")];

// One dialog may lead to another, so the browser would give the focus back to a button that is gone.
let opener = null;

/** `show()` puts it on the page, unless one with the same title is open already and it is not shown `again`. */
export function newModal(title, isWide, ...parts) {
  const dialog = element(isWide ? "dialog.wide" : "dialog", { "aria-label": title }, parts);
  let wasClicked = false;

  // The second half of a double click may land on a dialog that the first half opened, or confirm what it checked.
  function onClick(event) {
    wasClicked ||= event.detail === 1;
    if (event.detail < 2 || (wasClicked && !event.target.closest("button"))) return;
    event.preventDefault();
    event.stopPropagation();
  }

  function show({ again } = {}) {
    if (!again && openDialogs().some((other) => other.getAttribute("aria-label") === title)) return;
    if (!openDialogs().length) opener = document.activeElement;
    document.body.append(dialog);
    dialog.showModal();
  }

  function close() {
    if (!dialog.isConnected) return;
    dialog.close();
    dialog.remove();
    if (!openDialogs().length) opener?.focus({ preventScroll: true });
  }

  dialog.addEventListener("click", onClick, { capture: true });
  dialog.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && event.preventDefault());
  dialog.addEventListener("close", () => dialog.open || close());
  return { dialog, show, close };
}

/** A button for work that asks the server first. It waits for one press to end before it takes another. */
export function patientButton(label, work, attributes = {}, fail = (text) => tell(null, [text])) {
  async function press() {
    if (node.getAttribute("aria-disabled") === "true") return;
    node.setAttribute("aria-disabled", true);
    try {
      await work();
    } catch (failure) {
      fail(failureText(failure));
    }
    node.removeAttribute("aria-disabled");
  }
  const node = button(label, press, attributes);
  return node;
}
