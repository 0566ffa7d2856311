// One field of a form: its input, the reading of what was typed, and the place for its error.

import { element } from "../core/dom.js";
import { capitalised, dateOf, mjdOfTime, timeOfText } from "../core/format.js";

/** A mistake in what was typed, found before anything is sent. It is shown at `field`, if one is named. */
export class Mistake extends Error {
  constructor(message, field) {
    super(message);
    this.field = field;
  }
}

/** A time field's value as the `epoch` or `mjd` of a command. */
export const dated = (time) => ({ [typeof time === "number" ? "mjd" : "epoch"]: time });

/** For two time fields that are named `start` and `end`. */
export function refuseEmptySpan(start, end) {
  if (start && end && mjdOfTime(start) > mjdOfTime(end))
    throw new Mistake("this is before the start: give a later time", "end");
}

export function numberOfText(text) {
  const plain = text.replaceAll("−", "-");
  if (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(plain) && Number.isFinite(Number(plain))) return Number(plain);
  throw new Mistake(`“${text}” is not a number: write it like -1.5 or 2e-3`);
}

function time(text) {
  const read = timeOfText(text);
  if (read == null)
    throw new Mistake(`“${text}” is not a time: write it like 2026-03-01 12:00, or as an MJD like 61100.5`);
  const year = dateOf(mjdOfTime(read)).getUTCFullYear();
  if (!(year >= 1900 && year < 2200)) throw new Mistake("this is not between 1900 and 2200: check its year");
  return read;
}

function key(text) {
  if (!/^[!-~]+$/.test(text)) throw new Mistake("that is not a key: paste it just as it was printed");
  return text;
}

const READERS = { number: numberOfText, time, password: key };
let made = 0;

function inputFor({ name, kind, choices, value, required, hint }) {
  if (kind === "tick") return element("input", { name, type: "checkbox", checked: value });
  const typed = { name, required, placeholder: hint, autocomplete: "off", spellcheck: "false" };
  if (kind === "lines") return element("textarea", { ...typed, rows: 7, wrap: "off" });
  if (choices) {
    const options = choices.map(([each, text]) => element("option", { value: each, selected: each === value }, text));
    return element("select", { name }, options);
  }
  // Numbers are text too: type="number" drops a decimal comma in silence, and a scroll wheel changes its value.
  return element("input", { ...typed, type: kind === "password" ? kind : "text", value });
}

/**
 * From `{name, label, kind, choices, value, required, hint, hidden, read}`. `kind` is number, time, tick, lines or
 * password, or none for text. `hint` says what a blank means, and `read(text)` may take the kind's place.
 */
export function newField(field) {
  const { name, label, kind = "text", choices, required, hidden, read = READERS[kind] } = field;
  const [input, error] = [inputFor(field), element("p.error", { role: "alert", id: `error-${++made}` })];
  const parts = kind === "tick" ? [input, label] : [element("span", {}, label), input];
  const node = element(`div.field.${kind}`, { hidden }, element("label", {}, parts));
  const property = kind === "tick" ? "checked" : "value";

  /** Undefined if it is blank or hidden; but a hidden list still has its choice. */
  function value() {
    if (kind === "tick") return input.checked && !node.hidden;
    const text = choices || kind === "lines" ? input.value : input.value.trim();
    if (node.hidden && !choices) return undefined;
    if (!text.trim() && required) throw new Mistake(`this is needed: ${choices ? "choose one" : "fill it in"}`, name);
    return text ? (read ? read(text) : text) : undefined;
  }

  /** With no text, it takes the error away. */
  function complain(text) {
    error.textContent = capitalised(text ?? "");
    if (text) node.classList.add("widened");
    if (text) node.append(error);
    else error.remove();
    for (const [attribute, set] of [
      ["aria-invalid", true],
      ["aria-describedby", error.id],
    ]) {
      if (text) input.setAttribute(attribute, set);
      else input.removeAttribute(attribute);
    }
  }

  const typed = () => input[property];
  return { ...field, node, input, value, complain, typed, type: (text) => (input[property] = text) };
}
