// The server's messages are written for the API and the command line too. Here they are put into the page's words.

import { LEVELS } from "./levels.js";

const UNITS = { ns_per_day2: "ns/day²", ns_per_day: "ns/day", ns: "ns", days: "days", deg: "°", s: "s" };
const WORDS = { pm: "PM", fm: "FM", bipm: "BIPM", max: "largest", min: "lowest", adev: "datasheet figures" };
const WITH_UNIT = new RegExp(`^(.+?)_(${Object.keys(UNITS).join("|")})$`);

/** Where the page does what a command does. Others, such as `paperclock drive`, have no form and are left alone. */
const COMMANDS = {
  retract: "Repairs › Retract",
  reprocess: "Repairs › Correct the past",
  promote: "Repairs › Promote",
  "undo-steer": "Repairs › Take back a steer",
  withdraw: "Repairs › Take something back",
  "scales restore": "Repairs › Restore",
  "scales set": "Settings",
  scales: "the top bar",
  clocks: "Clocks",
  events: "Events",
  comparisons: "the plot of outside time",
  compare: "Compare",
  "accept-jump": "Accept the jump",
};
const COMMAND = new RegExp(
  `\`paperclock (${Object.keys(COMMANDS).join("|")})\\b[^\`]*\`(?: or (?:GET|POST|DELETE) /[^\\s,;]*)?`,
  "g",
);
// Quoted text is the user's own, and a command that is left is to be typed as it stands.
const TOKEN =
  /(?<!\w)'[^']*'|"[^"]*"|`paperclock [^`]*`|`(\w+)`|(?<![\w-])--([a-z][a-z-]*)|\b(?:set|without) (force|join)\b|\b([a-z]+(?:\.[a-z]+)*(?:_[a-z0-9]+)+)\b/g;

/** A field's name as words: `output.interval_s` is "output interval (s)". */
export function nameInWords(field) {
  if (Object.hasOwn(LEVELS, field))
    return `${LEVELS[field][0].replace(/^./, (first) => first.toLowerCase())} (${LEVELS[field][1]})`;
  const [, stem = field, unit] = WITH_UNIT.exec(field) ?? [];
  const words = stem.split(/[._]/).map((word) => (Object.hasOwn(WORDS, word) ? WORDS[word] : word));
  return words.join(" ") + (unit ? ` (${UNITS[unit]})` : "");
}

/**
 * `message` with no field's name, flag or route in it. `labelOf(name)` may give a form's own label for a field.
 * `names` are those of clocks and scales, which may look like a field's.
 */
export function inWords(message, names = [], labelOf = () => null) {
  const reworded = (whole, ticked, flag, toggle, field) => {
    const name = ticked ?? flag?.replaceAll("-", "_") ?? toggle ?? field;
    if (!name || names.some((own) => own.includes("_") && own.includes(whole))) return whole;
    const label = labelOf(name);
    if (toggle) return label ? `${whole.startsWith("set") ? "tick" : "without"} “${label}”` : whole;
    return label ? `“${label}”` : nameInWords(name);
  };
  return message.replace(COMMAND, (_, command) => COMMANDS[command]).replace(TOKEN, reworded);
}
