// Which field of a form each part of the server's refusal is about, and how to say it there.

import { worded } from "../core/lab.js";

// The server lists its findings as "noise.white_fm_ns: the cure; another.field: the cure".
const NEXT_FINDING = /; (?=[a-z_][\w.]*: )/;
const PLACED = /^([a-z_][\w.]*): (.*)$/s;

/** `sentAs` has a field's other names in a request. */
const goesBy = (field, name) => [field.name, ...(field.sentAs ?? [])].includes(name);

function valueOrNull(field) {
  try {
    return field.value();
  } catch {
    return null;
  }
}

/** Whether the text repeats what was typed in the field. */
function cites(text, field) {
  const value = valueOrNull(field);
  if (value == null || field.kind === "password") return false;
  return field.kind === "time" ? text.includes(value) : typeof value === "string" && text.includes(`'${value}'`);
}

/** A list of `{field, text}`. `field` is undefined for what concerns the whole form. */
export function placeRefusal(detail, fields) {
  const shown = fields.filter(({ node }) => !node.hidden);
  const named = (name) => shown.find((field) => goesBy(field, name));
  return detail.split(NEXT_FINDING).map((finding) => {
    const [, path = "", cure] = PLACED.exec(finding) ?? [];
    const placed = path.split(".").map(named).findLast(Boolean);
    // A path that names no field is the request's own shape, which the user never saw.
    const said = placed || /[._]/.test(path) ? cure : finding;
    const mentioned = [];
    const text = worded(said, (name) => {
      if (named(name)) mentioned.push(named(name));
      return named(name)?.label;
    });
    const about = shown.find((field) => field.about?.test(said));
    return { field: placed ?? about ?? mentioned[0] ?? shown.find((field) => cites(said, field)), text };
  });
}
