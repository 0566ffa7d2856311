// The forms that say what a clock is: its type, its datasheet's figures, and the outside time that it receives.

import { element } from "../core/dom.js";
import { lab, scalePath } from "../core/lab.js";
import { LEVELS } from "../core/levels.js";
import { TYPES } from "../core/server.js";
import { openCommand } from "../forms/command.js";
import { Mistake, numberOfText } from "../forms/fields.js";
import { clockChoices, leaving } from "./clock.js";

const DATASHEET_SAMPLE = "1 = 5e-12, 100 = 8.5e-13";
const TUNE_CHOICES = [
  ["", "yes, unless a level is given"],
  ["yes", "yes: any levels are a first guess"],
  ["no", "no: keep to the levels"],
];
const AS_SOURCE = "It is monitored: it never pulls the free scale, but says how far that is from";

function readDatasheet(text) {
  const pairs = text
    .split(/[,;]/)
    .filter((pair) => pair.trim())
    .map((pair) => pair.trim().split(/\s*(?:s\s*)?[=:]\s*|\s+(?:s\s+)?/));
  if (!pairs.length || pairs.some((pair) => pair.length !== 2))
    throw new Mistake(`give pairs of seconds and deviation, like ${DATASHEET_SAMPLE}`);
  const figures = Object.fromEntries(pairs.map((pair) => pair.map(numberOfText)));
  if (Object.keys(figures).length < pairs.length) throw new Mistake("an averaging time is given twice: keep one");
  return figures;
}

export const datasheetText = (adev) =>
  Object.entries(adev ?? {})
    .sort(([a], [b]) => a - b)
    .map(([tau, deviation]) => `${Number(tau)} = ${deviation.toExponential()}`)
    .join(", ");

function describingFields({ type, adev, source, delay_sigma_ns } = {}) {
  // A type can be changed, but not taken away.
  const types = [...(type ? [] : [["", "not given"]]), ...TYPES.map((each) => [each, each])];
  return [
    { name: "type", label: "Type", value: type ?? "", choices: types },
    {
      name: "adev",
      label: "Datasheet: seconds = Allan deviation",
      hint: `such as ${DATASHEET_SAMPLE}`,
      value: datasheetText(adev),
      read: readDatasheet,
    },
    { name: "source", label: "Outside time, if it is a receiver or GPSDO", hint: "such as GPS", value: source },
    {
      name: "delay_sigma_ns",
      label: "Uncertainty of its delay, with antenna and cable (ns)",
      kind: "number",
      hint: "not known",
      value: delay_sigma_ns,
    },
  ];
}

export function openAddClock() {
  const levelField = ([name, [label, unit]]) => ({ name, label: `${label} (${unit})`, kind: "number", rare: true });
  openCommand({
    title: "Add a clock",
    intro:
      "It needs only a name: the scale learns its offset, rate and noise, and gives it no weight until then. " +
      "A type is a first guess at its noise, and a datasheet a better one.",
    fields: [
      { name: "name", label: "Name", required: true, hint: "as the readings give it" },
      ...describingFields(),
      { name: "monitored", label: "Only monitor it: it never pulls the scale", kind: "tick" },
      { name: "tune", label: "Tune its noise", value: "", choices: TUNE_CHOICES, rare: true },
      ...Object.entries(LEVELS).map(levelField),
    ],
    preview({ source, type }, form) {
      form.reveal("delay_sigma_ns", Boolean(source));
      form.reveal("monitored", !source && type !== "gpsdo");
      if (source) return element("p", {}, `${AS_SOURCE} ${source}.`);
      return (
        type === "gpsdo" &&
        element(
          "p",
          {},
          "A GPSDO is no independent clock, so it is monitored. Name its outside time to tie the scale to it.",
        )
      );
    },
    action: "Add",
    command: ({ name, type, adev, source, delay_sigma_ns, tune, monitored, ...noise }) => ({
      path: scalePath("clocks"),
      body: {
        name,
        type,
        adev,
        source,
        delay_sigma_ns,
        tune: tune && tune === "yes",
        monitored: monitored || undefined,
        noise,
      },
    }),
    done: (clock) => `${clock.name} was added`,
  });
}

const asSource = (clock, source) => element("p", {}, `${AS_SOURCE} ${source}. `, !clock.monitored && leaving(clock));

/** It sends only what was edited. */
export function openDescription(clock) {
  const isSame = (name, value) =>
    name === "adev" ? datasheetText(value) === datasheetText(clock.adev) : value === clock[name];
  function changes(values) {
    const given = ["type", "adev", "source", "delay_sigma_ns"].map((name) => [name, values[name] ?? null]);
    return Object.fromEntries(given.filter(([name, value]) => !isSame(name, value)));
  }
  openCommand({
    title: `Describe ${clock.name}`,
    intro: "Its type and its datasheet count where the other clocks can't measure its noise. The scale does not step.",
    fields: describingFields(clock),
    preview(values, form) {
      form.reveal("delay_sigma_ns", Boolean(values.source || clock.delay_sigma_ns));
      const { type, source } = changes(values);
      return [
        type &&
          !clock.tune &&
          element("p.warning", {}, "It is not tuned, so the type's levels replace those that it was given."),
        type === "gpsdo" && !clock.monitored && !source && element("p", {}, `A GPSDO is monitored. ${leaving(clock)}`),
        source && asSource(clock, source),
        source === null && element("p", {}, `It no longer ties the scale to ${clock.source}, and stays monitored.`),
      ];
    },
    action: "Change",
    command(values) {
      if (!Object.keys(changes(values)).length) throw new Mistake("nothing is changed: edit a field, or cancel");
      return { method: "PATCH", path: scalePath("clocks", clock.name), body: changes(values) };
    },
    done: () => `${clock.name} was changed`,
  });
}

export function openSourceChoice() {
  const clocks = lab.clocks;
  const likely = clocks.find(({ type }) => ["gnss", "gpsdo"].includes(type));
  openCommand({
    title: "Name a receiver",
    intro: "Say which clock is a GNSS receiver or a GPSDO. If none is, add it under Clocks first.",
    fields: [
      {
        name: "clock",
        label: "Clock",
        choices: [["", "choose one"], ...clockChoices()],
        value: likely?.name,
        required: true,
      },
      { name: "source", label: "The outside time that it gives", value: "GPS", required: true },
    ],
    preview: ({ clock, source }) =>
      clock &&
      source &&
      asSource(
        clocks.find(({ name }) => name === clock),
        source,
      ),
    action: "Tie the scale to it",
    command: ({ clock, source }) => ({ method: "PATCH", path: scalePath("clocks", clock), body: { source } }),
    done: ({ name, source }) => `${name} now gives ${source}. To follow it, turn on automatic steering in Settings`,
  });
}
