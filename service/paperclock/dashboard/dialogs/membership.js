// The dialogs that show, tune and remove a clock.

import { leaving, openDelay, openRenaming, openRole } from "./clock.js";
import { openCommand } from "../forms/command.js";
import { openSheet } from "../forms/sheet.js";
import { openAdjustment } from "./adjustment.js";
import { datasheetText, openDescription } from "./description.js";
import { openQuestion } from "./source.js";
import { LEARNT_KEY, guessOf, learntLines, sigmaTau } from "../plot/learnt.js";
import { newPlot } from "../plot/plot.js";
import { element } from "../core/dom.js";
import { capitalised, plusMinus, scientific, significant } from "../core/format.js";
import { lab, scalePath, worded } from "../core/lab.js";
import { LEVELS, inForce } from "../core/levels.js";
import { statusOf, troubleOf } from "../core/ordering.js";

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
  const monitored = clock.source ? `receiver of ${clock.source}` : "monitored: it never pulls the scale";
  const role = clock.output ? "steered output" : clock.monitored ? monitored : "member";
  const percent = (share) => (share == null ? "–" : `${significant(100 * share)} %`);
  const shares = [
    ["Weight", percent(clock.weight), "of one epoch"],
    ["Long-term share", percent(clock.long_term_share), "over months"],
  ];
  return [
    ["Status", statusOf(clock)],
    ["Type", clock.type ?? "not given"],
    ...(clock.adev ? [["Datasheet", datasheetText(clock.adev)]] : []),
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

function learntPlot(clock, signal) {
  if (!clock.learnt) return null;
  const plot = newPlot(`The Hadamard deviation that the scale has learnt of ${clock.name}`, null, signal);
  // Once it is on the page, and has a size.
  queueMicrotask(() => plot.show(sigmaTau(learntLines(clock, "--accent"))));
  const key = `Hadamard deviation against τ in s. ${LEARNT_KEY} ${guessOf(clock)}.`;
  return [element("h3", {}, "Its stability, as the scale has learnt it"), plot.node, element("p.caption", {}, key)];
}

export function openClock(name) {
  const closing = new AbortController();
  const clock = lab.clocks.find((each) => each.name === name);
  const trouble = troubleOf(clock);
  const level = ([field, [label, unit, meaning]]) => [label, `${significant(inForce(clock, field))} ${unit}`, meaning];
  const content = (leadTo) => [
    trouble && element("p.warning", {}, capitalised(worded(trouble.message))),
    element(
      "div.actions",
      {},
      lab.tie?.tied && leadTo(`${lab.tie.source} minus it…`, () => openQuestion(name)),
      leadTo("Describe…", () => openDescription(clock)),
      leadTo("Adjust…", () => openAdjustment(name)),
      leadTo("Delay…", () => openDelay(clock)),
      leadTo(clock.tune ? "Stop tuning…" : "Tune…", () => openTuning(clock)),
      !clock.output &&
        !clock.source &&
        leadTo(clock.monitored ? "Make a member…" : "Only monitor…", () => openRole(clock)),
      leadTo("Rename…", () => openRenaming(name)),
      leadTo("Remove…", () => openRemoval(clock)),
    ),
    factList(partOf(clock)),
    element("h3", {}, "This clock minus the scale"),
    clock.offset_ns == null ? element("p.quiet", {}, "Not known until it has been read.") : factList(stateOf(clock)),
    element("h3", {}, "Noise levels in force: ", element("span.quiet", {}, originOfLevels(clock))),
    factList(Object.entries(LEVELS).map(level)),
    learntPlot(clock, closing.signal),
  ];
  openSheet(name, content, { isWide: true }).addEventListener("close", () => closing.abort());
}
