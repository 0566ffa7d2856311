// How events are told and marked: those that the scale found, and those that someone commanded.

import { lab } from "./lab.js";
import { KINDS } from "./server.js";
import { nameInWords } from "./words.js";

const CHANGES = ["clock_changed", "settings_changed"];

export const shapeOf = (event) => (KINDS[event.kind]?.commanded ? "command" : "fault");

export const kindInWords = (kind) => kind.replaceAll("_", " ");

export function textOf({ kind, clock, message, reason }) {
  if (CHANGES.includes(kind) && reason) {
    const fields = /(?<=^|, )[a-z0-9_.]+(?= from )/g;
    return message.replace(reason, () => reason.replace(fields, nameInWords));
  }
  // "Corrected" is said of the scale's estimate. The output's signal is still where it jumped to.
  if (kind === "time_step" && lab.clocks.some(({ name, output }) => name === clock && output)) {
    return message.replace(/; corrected$/, "; the output itself moved, and the scale did not follow");
  }
  return message;
}

export function markOf(event) {
  const shape = shapeOf(event);
  return { at: event.mjd, shape, colour: shape === "fault" ? "--warn" : "--quiet", text: textOf(event) };
}
