// What is being looked at. It lives in the address, so that a link shares it and Back undoes it.
// Only this module reads or writes the address, and `view` only ever holds values that are valid.

import { mjdOfText } from "./format.js";
import { addUntil, lifetime } from "./lifetime.js";

const oneOf = (...choices) => ({ usual: choices[0], isValid: (text) => choices.includes(text) });
const TEXT = { usual: "", isValid: () => true };
const TIME = { usual: "", isValid: (text) => mjdOfText(text) != null };

/** In the order of the address. A `usual` value is left out of it. */
const PARAMETERS = {
  scale: TEXT,
  time: oneOf("utc", "mjd"),
  theme: oneOf("auto", "light", "dark"),
  clock: { ...TEXT, usual: [] },
  sort: TEXT,
  filter: TEXT,
  columns: oneOf("state", "noise"),
  plot: oneOf("offset", "rate", "weight", "residual", "z"),
  span: oneOf("", "1h", "1d", "7d", "30d", "1y", "all"),
  from: TIME,
  to: TIME,
  event: TEXT,
  line: oneOf("removed", "kept"),
  steps: oneOf("removed", "kept"),
  steers: oneOf("kept", "removed"),
  layout: oneOf("lanes", "overlaid"),
  statistic: oneOf("theoh", "oadev", "mdev", "ohdev", "totdev", "theo1", "tdev"),
  against: oneOf("scale", "hat", "learnt"),
  over: oneOf("record", "span"),
  source: TEXT,
  source_span: oneOf("", "1d", "7d", "30d", "90d", "1y", "all"),
  event_clock: TEXT,
  event_kind: TEXT,
};

export const view = {};
const watchers = new Set();

/** Returns the parameters that it could not use, as they were written. */
function read() {
  const [query, changed, ignored] = [new URLSearchParams(location.search), [], []];
  for (const [name, { usual, isValid }] of Object.entries(PARAMETERS)) {
    const given = query.getAll(name).filter(Boolean);
    const valid = given.filter(isValid);
    ignored.push(...given.filter((text) => !isValid(text)).map((text) => `${name}=${text}`));
    const value = Array.isArray(usual) ? valid : (valid[0] ?? usual);
    if (JSON.stringify(value) !== JSON.stringify(view[name])) changed.push(name);
    view[name] = value;
  }
  for (const { names, react } of watchers) if (names.some((name) => changed.includes(name))) react();
  return ignored;
}

function addressOf(wanted) {
  const query = new URLSearchParams();
  for (const [name, { usual }] of Object.entries(PARAMETERS)) {
    for (const value of [wanted[name] ?? []].flat()) if (value !== usual) query.append(name, value);
  }
  return `?${query}`;
}

function goTo(address, replace) {
  if (address !== location.search) history[replace ? "replaceState" : "pushState"](null, "", address);
  read();
}

/** With `replace`, Back does not undo it: for typing, and for what the page chooses by itself. */
export const setView = (changes, { replace = false } = {}) => goTo(addressOf({ ...view, ...changes }), replace);

/** Another scale has other clocks and another record, so only the reader's own tastes go along. */
export const addressOfScale = (scale) => addressOf({ scale, time: view.time, theme: view.theme });

export const openScale = (scale) => goTo(addressOfScale(scale));

export const watchView = (names, react, signal = lifetime()) => addUntil(signal, watchers, { names, react });

addEventListener("popstate", read);

/** What was wrong in the link that the page was opened with. */
export const ignoredInLink = read();
