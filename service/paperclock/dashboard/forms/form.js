// The one form. It previews, submits once, shows each error at its field, and keeps what was typed until it succeeds.

import { Problem } from "../core/api.js";
import { button, element, fill, setText } from "../core/dom.js";
import { capitalised } from "../core/format.js";
import { lab } from "../core/lab.js";
import { FOR_GOOD, lifetime } from "../core/lifetime.js";
import { Mistake, newField } from "./fields.js";
import { newModal } from "./modal.js";
import { placeRefusal } from "./refusals.js";

// What was typed in forms that Escape closed, by the form and the values that it opened with.
const drafts = new Map();

/** `heading` starts a group of fields, and those that are `rare` are folded away. */
function laidOut(fields) {
  const group = (isRare) => {
    const own = fields.filter(({ rare }) => Boolean(rare) === isRare);
    return (
      own.length > 0 &&
      element(
        "div.fields",
        {},
        own.map(({ heading, node }) => [heading && element("h3", {}, heading), node]),
      )
    );
  };
  const rare = group(true);
  return [group(false), rare && element("details", {}, element("summary", {}, "More choices"), rare)];
}

/**
 * `fields` are as `newField` takes them, and `focus` names the one to start in. Each of these gets `(values, form)`:
 *
 *   preview   what to show under the fields, at every edit
 *   check     what to show after a first press. Only a second, with nothing edited, submits
 *   submit    does the work. What it returns is called once the form has closed. With none, the form only asks
 *
 * `form` is also returned. It has `reveal(name, shown)`, `type(name, text)`, `fail(error)`, `refresh()` and `close()`.
 */
export function openForm({ title, intro, fields: wanted, focus, isWide, preview, check, action, submit, others }) {
  const fields = wanted.map(newField);
  const named = (name) => fields.find((field) => field.name === name);
  const [outlook, error] = [element("div.preview", { "aria-live": "polite" }), element("p.error", { role: "alert" })];
  const confirm = element("button.primary", { type: "submit" });
  const kept = fields.filter(({ kind }) => kind !== "password");
  const typed = () => JSON.stringify(kept.map((field) => field.typed()));
  const [opening, identity] = [
    typed(),
    JSON.stringify([lab.summary?.name, title, kept.map(({ choices }) => choices), typed()]),
  ];
  let busy = false;
  let checked = null;

  // A check holds for what was typed then, and for the record that it was made on.
  const isChecked = () => checked?.typed === typed() && !checked.lifetime.aborted;
  const nameButton = () =>
    setText(confirm, busy ? "Working…" : submit && check && !isChecked() ? "Check first" : action);

  function read() {
    const [values, mistakes] = [{}, []];
    for (const field of fields) {
      try {
        values[field.name] = field.value();
      } catch (mistake) {
        mistakes.push({ field, text: mistake.message, isBlank: !field.typed().trim() });
      }
    }
    return { values, mistakes };
  }

  function refresh() {
    const { values, mistakes } = read();
    if (!isChecked()) fill(outlook, mistakes.every(({ isBlank }) => isBlank) && preview?.(values, form));
    nameButton();
  }

  function showErrors(found) {
    const about = (field) =>
      found
        .filter((each) => each.field === field)
        .map(({ text }) => text)
        .join("; ");
    for (const field of fields) field.complain(about(field));
    setText(error, capitalised(about(undefined)));
    if (about(undefined)) outlook.after(error);
    else error.remove();
    if (!found.length) return;
    if (!modal.dialog.open) modal.show({ again: true }); // It was closed while waiting, but a failure must be seen.
    for (const { field } of found) field?.node.closest("details")?.setAttribute("open", "");
    const first = fields.find((field) => about(field));
    first?.input.focus();
    (first?.node ?? error).scrollIntoView({ block: "nearest" });
  }

  function fail(failure) {
    const isRefusal = failure instanceof Problem && !failure.field;
    showErrors(
      isRefusal ? placeRefusal(failure.message, fields) : [{ field: named(failure.field), text: failure.message }],
    );
  }

  function setBusy(now) {
    // Not `disabled`, which would throw the keyboard's focus out of the dialog.
    confirm.setAttribute("aria-disabled", (busy = now));
    nameButton();
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (busy || !modal.dialog.open) return;
    const { values, mistakes } = read();
    showErrors(mistakes);
    if (mistakes.length) return;
    const isChecking = !submit || (check && !isChecked());
    const asked = { typed: typed(), lifetime: lifetime() };
    setBusy(true);
    try {
      if (isChecking) {
        checked = null;
        const shown = await check(values, form);
        checked = asked;
        if (isChecked()) fill(outlook, shown);
        outlook.scrollIntoView({ block: "nearest" });
      } else {
        const then = await submit(values, form);
        modal.close();
        then?.();
      }
    } catch (failure) {
      // After a refusal, what was shown no longer holds. With no answer, the same must be sent again.
      if (failure instanceof Mistake || (failure.isRefusal && failure.field !== "key")) checked = null;
      else if (checked && !failure.field) checked.lifetime = FOR_GOOD;
      refresh();
      fail(failure);
    }
    setBusy(false);
  }

  function oninput({ target }) {
    fields.find(({ input }) => input === target)?.complain();
    refresh();
  }

  function type(name, text) {
    named(name).type(text);
    oninput({ target: named(name).input });
  }

  function retype(texts) {
    JSON.parse(texts).forEach((text, index) => type(kept[index].name, text));
  }

  const startAgain = button("Start again", () => (retype(opening), restored.remove()), { class: "link" });
  const restored = drafts.has(identity) && element("p.quiet", {}, "What you typed before was kept. ", startAgain);
  const footer = element(
    "footer",
    {},
    element("span", {}, others),
    button(submit ? "Cancel" : "Close", () => modal.close()),
    confirm,
  );
  const head = [element("h2", {}, title), intro && element("p.quiet", {}, intro), restored];
  const modal = newModal(
    title,
    isWide,
    element("form", { oninput, onsubmit, novalidate: true }, head, laidOut(fields), outlook, footer),
  );
  const reveal = (name, shown = true) => (named(name).node.hidden = !shown);
  const form = { dialog: modal.dialog, close: modal.close, reveal, type, fail, refresh };

  modal.dialog.addEventListener("cancel", () => !busy && typed() !== opening && drafts.set(identity, typed()));
  if (restored) retype(drafts.get(identity));
  drafts.delete(identity);
  refresh();
  modal.show();
  named(focus)?.input.focus();
  return form;
}
