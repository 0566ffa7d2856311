// The dialogs that add, show and remove a clock.

import { leaving, openDelay, openRenaming, openRole } from "./clock.js";
import { openCommand } from "../forms/command.js";
import { openSheet } from "../forms/sheet.js";
import { openAdjustment } from "./adjustment.js";
import { element } from "../core/dom.js";
import { capitalised, plusMinus, scientific, significant } from "../core/format.js";
import { lab, scalePath, worded } from "../core/lab.js";
import { LEVELS, inForce } from "../core/levels.js";
import { statusOf, troubleOf } from "../core/ordering.js";

const TYPES = ["maser", "passive-maser", "caesium", "rubidium", "gnss"];

const TUNE_CHOICES = [
  ["", "yes, unless a level is given"],
  ["yes", "yes: any levels are a first guess"],
  ["no", "no: keep to the levels"],
];

export function openAddClock() {
  const levelField = ([name, [label, unit]]) => ({ name, label: `${label} (${unit})`, kind: "number" });
  openCommand({
    title: "Add a clock",
    intro:
      "It needs only a name: the scale learns its offset, rate and noise, and gives it no weight until then. " +
      "A type is a first guess at the levels that are left blank.",
    fields: [
      { name: "name", label: "Name", required: true, hint: "as the readings give it" },
      { name: "type", label: "Type", value: "", choices: [["", "not given"], ...TYPES.map((type) => [type, type])] },
      { name: "tune", label: "Tune its noise", value: "", choices: TUNE_CHOICES },
      ...Object.entries(LEVELS).map(levelField),
      { name: "monitored", label: "Only monitor it: it never pulls the scale", kind: "tick" },
    ],
    action: "Add",
    command: ({ name, type, tune, monitored, ...noise }) => ({
      path: scalePath("clocks"),
      body: { name, type, tune: tune && tune === "yes", monitored, noise },
    }),
    done: (clock) => `${clock.name} was added`,
  });
}

function openRemoval(clock) {
  openCommand({
    title: `Remove ${clock.name}`,
    intro: `${leaving(clock)} The clock keeps its history. Any further readings of it are ignored, with a warning.`,
    action: "Remove",
    command: () => ({ method: "DELETE", path: scalePath("clocks", clock.name) }),
    done: () => `${clock.name} was removed`,
  });
}

function openTuning({ name, tune }) {
  openCommand({
    title: `${tune ? "Stop tuning" : "Tune"} ${name}`,
    intro: tune
      ? "It goes back to the levels that it was given, or to its type's guess. The scale does not step."
      : "The scale will learn its noise levels from the readings. The weights will change; the scale does not step.",
    action: tune ? "Stop tuning" : "Tune",
    command: () => ({ method: "PATCH", path: scalePath("clocks", name), body: { tune: !tune } }),
    done: () => `${name} is ${tune ? "no longer" : "now"} tuned`,
  });
}

/** Each fact is `[label, text, remark]`. */
function factList(facts) {
  const fact = ([label, text, remark]) => [
    element("dt", {}, label),
    element("dd", {}, element("span", {}, text), " ", remark && element("small", {}, remark)),
  ];
  return element("dl.sheet", {}, facts.map(fact));
}

function partOf(clock) {
  const role = clock.output ? "steered output" : clock.monitored ? "monitored: it never pulls the scale" : "member";
  const percent = (share) => (share == null ? "–" : `${significant(100 * share)} %`);
  const shares = [
    ["Weight", percent(clock.weight), "of one epoch"],
    ["Long-term share", percent(clock.long_term_share), "over months"],
  ];
  return [
    ["Status", statusOf(clock)],
    ["Type", clock.type ?? "not given"],
    ["Role", role],
    ...(clock.monitored ? [] : shares),
    ["Delay", `${clock.delay_ns} ns`],
  ];
}

const stateOf = (clock) => [
  ["Offset", `${plusMinus(clock.offset_ns, clock.offset_sigma_ns)} ns`],
  ["Rate", `${plusMinus(clock.rate_ns_per_day, clock.rate_sigma_ns_per_day)} ns/day`],
  ["Frequency", scientific(clock.fractional_frequency, 4), "fractional"],
  ["Drift", `${plusMinus(clock.drift_ns_per_day2, clock.drift_sigma_ns_per_day2)} ns/day²`],
];

function originOfLevels({ tune, noise_factor }) {
  if (tune) return "tuned from the readings";
  return noise_factor === 1
    ? "as given, not tuned"
    : `${significant(noise_factor, 2)} times those given, which were too low`;
}

export function openClock(name) {
  const clock = lab.clocks.find((each) => each.name === name);
  const trouble = troubleOf(clock);
  const level = ([field, [label, unit, meaning]]) => [label, `${significant(inForce(clock, field))} ${unit}`, meaning];
  const content = (leadTo) => [
    trouble && element("p.warning", {}, capitalised(worded(trouble.message))),
    factList(partOf(clock)),
    element("h3", {}, "This clock minus the scale"),
    clock.offset_ns == null ? element("p.quiet", {}, "Not known until it has been read.") : factList(stateOf(clock)),
    element("h3", {}, "Noise levels in force: ", element("span.quiet", {}, originOfLevels(clock))),
    factList(Object.entries(LEVELS).map(level)),
    element(
      "div.actions",
      {},
      leadTo("Adjust…", () => openAdjustment(name)),
      leadTo("Delay…", () => openDelay(clock)),
      leadTo(clock.tune ? "Stop tuning…" : "Tune…", () => openTuning(clock)),
      !clock.output && leadTo(clock.monitored ? "Make a member…" : "Only monitor…", () => openRole(clock)),
      leadTo("Rename…", () => openRenaming(name)),
      leadTo("Remove…", () => openRemoval(clock)),
    ),
  ];
  openSheet(name, content, { isWide: true });
}
