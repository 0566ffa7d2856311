// The dialog that changes a scale's settings. It sends only those that were edited.

import { openCommand } from "../forms/command.js";
import { Mistake } from "../forms/fields.js";
import { element } from "../core/dom.js";
import { lab, scalePath } from "../core/lab.js";

const number = (name, label, hint) => ({ name, label, hint, kind: "number", required: !hint });
const text = (name, label, hint) => ({ name, label, hint });
const choice = (name, label, choices) => ({ name, label, choices: Object.entries(choices) });

/** Every setting but the linearity table. A hint says what a blank means; a field with none can't be blank. */
const SETTINGS = {
  "Weights and faults": [
    choice("method", "Method", {
      reduced: "reduced: steadiest in the short run",
      "jones-tryon": "jones-tryon: follows the long-run best",
    }),
    choice("fault_policy", "When a clock is off", {
      classify: "classify: its next reading decides",
      immediate: "immediate: correct its time at once",
    }),
    number("threshold", "Threshold of a fault (standard deviations)"),
    number("max_weight", "Largest weight of one clock (0 to 1)", "no limit"),
    number("horizon_days", "Horizon: rate errors are steered out in (days)", "never: it runs free"),
    choice("process_noise", "Process noise", { integrated: "integrated: exact", diagonal: "diagonal: the 1983 form" }),
  ],
  Readings: [
    number("reading_noise_ns", "Counter's noise (ns)"),
    number("wrap_ns", "Readings wrap at (ns)", "never"),
    number("cycle_s", "Cycle of a switched counter (s)", "no cycles"),
    number("stale_after_s", "Stale if there is no reading for (s)", "three intervals"),
    number("max_ahead_s", "Refuse a reading this far in the future (s)"),
    text("start_on", "Clock whose time the scale starts on", "the first reference"),
  ],
  Steering: [
    number("steer_limit_ns", "Limit of a time step (ns)", "no limit"),
    number("steer_limit_ns_per_day", "Limit of a rate steer (ns/day)", "no limit"),
    number("steer_limit_ns_per_day2", "Limit of a drift steer (ns/day²)", "no limit"),
    text("steering_source", "Outside time to follow", "automatic"),
    number("source_tolerance_ns", "Tolerance from the outside time (ns)", "100, if it is steered or compared"),
    number("steering_interval_days", "Days between steers", "automatic"),
    number("steering_time_constant_days", "Time constant of steering (days)", "automatic"),
    { name: "auto_steer", label: "Steer automatically, to stay on the outside time", kind: "tick" },
  ],
  BIPM: [number("bipm_lab_code", "Laboratory's code", "none"), text("bipm_acronym", "The k of UTC(k)", "none")],
};

export function openSettings() {
  const before = lab.summary;
  const fields = Object.entries(SETTINGS).flatMap(([heading, group]) =>
    group.map((field, index) => ({ ...field, value: before[field.name], heading: !index && heading })),
  );
  const changes = (values) =>
    Object.entries(values)
      .map(([name, value]) => [name, value ?? null])
      .filter(([name, value]) => Object.hasOwn(before, name) && value !== before[name]);
  function described([name, value]) {
    const { label, hint } = fields.find((field) => field.name === name);
    const shown = (each) => ({ true: "yes", false: "no" })[each] ?? each ?? hint;
    return element("p", {}, `${label}: ${shown(before[name])} → ${shown(value)}`);
  }
  openCommand({
    title: `Settings of ${before.name}`,
    intro: "They hold from the next epoch on. The scale does not step, and its past stays as it is.",
    fields,
    isWide: true,
    preview: (values) => changes(values).map(described),
    action: "Change",
    command(values) {
      if (!changes(values).length) throw new Mistake("nothing is changed: edit a setting, or cancel");
      return { method: "PATCH", path: scalePath(), body: Object.fromEntries(changes(values)) };
    },
    done: () => "The settings were changed",
  });
}
