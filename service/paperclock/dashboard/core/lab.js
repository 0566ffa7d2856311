// What the page knows of the scale now, and the listeners for its changes.

import { Problem, request } from "./api.js";
import { capitalised } from "./format.js";
import { addUntil, lifetime } from "./lifetime.js";
import { inWords } from "./words.js";

/** What is known of the record that is shown, before anything has been read of it. */
export const unread = () => ({
  summary: null,
  /** The server's judgement of the scale. */
  health: null,
  /** The clocks' definitions and present states. */
  clocks: [],
  report: null,
  /** The MJD of the first epoch. */
  firstMjd: null,
  /** The newest events that tell of trouble. */
  faults: [],
  /** The latest answers of `/forecast` and `/source`. */
  forecast: null,
  tie: null,
});

export const lab = {
  /** "connecting", "live", "lost", or "locked" if a key is needed. */
  link: "connecting",
  problem: null,
  /** `{keys_required, name, role}` */
  access: null,
  scales: [],
  /** The scale in the address is archived, and so has no summary. */
  isArchived: false,
  /** When the summary came, by the browser's clock. Only differences are used, so that clock may be wrong. */
  heardMs: null,
  ...unread(),
};

const listeners = Object.fromEntries(
  ["status", "report", "events", "command", "change", "reconnected"].map((topic) => [topic, new Set()]),
);

/**
 * status: anything in `lab` changed. report: a new epoch. events: there may be new events.
 * command: someone gave one. change: one that is no adjustment, of which a steered output may send one a second.
 * reconnected: the server is back, and anything may have been missed.
 */
export function on(topics, listener, signal = lifetime()) {
  for (const topic of topics.split(" ")) addUntil(signal, listeners[topic], listener);
}

export function publish(...topics) {
  for (const listener of new Set(topics.flatMap((topic) => [...listeners[topic]]))) {
    try {
      listener();
    } catch (error) {
      reportError(error); // One panel's fault must not stop the others.
    }
  }
}

export const pathOf = (scale, ...parts) => ["scales", scale, ...parts].map(encodeURIComponent).join("/");

export function scalePath(...parts) {
  if (!lab.summary) throw new Problem(409, "this scale is no longer in use: it was archived or has another name");
  return pathOf(lab.summary.name, ...parts);
}

/** An answer about a record that has been replaced meanwhile is not given. */
export async function get(route, query, options) {
  const asked = lifetime();
  const answer = await request(scalePath(...route.split("/")), { query, ...options });
  if (asked.aborted) throw new Problem(409, "the scale was replaced meanwhile: try again");
  return answer;
}

/** A message of the server's, in the page's words. */
export const worded = (message, labelOf) =>
  inWords(
    message,
    [...lab.clocks, ...lab.scales].map(({ name }) => name),
    labelOf,
  );

export const failureText = (failure) => capitalised(worded(failure?.message ?? ""));
