// The dialogs that change a clock's delay, its part in the scale, and its name.

import { openCommand } from "../forms/command.js";
import { dated } from "../forms/fields.js";
import { element } from "../core/dom.js";
import { fixed, signed } from "../core/format.js";
import { lab, scalePath } from "../core/lab.js";
import { inUse } from "../core/verdict.js";

const change = (name, body) => ({ method: "PATCH", path: scalePath("clocks", name), body });

/** What follows when a member stops carrying the scale. */
export function leaving(clock) {
  const othersInUse = lab.clocks.filter((other) => other.name !== clock.name && inUse(other)).length;
  const share = clock.monitored ? "" : `Its ${fixed(100 * (clock.weight ?? 0), 1)}% of the weight goes to the others. `;
  const holdover =
    inUse(clock) && othersInUse < 2 ? " Fewer than two clocks will be left in use: that is holdover." : "";
  return `${share}The scale does not step.${holdover}`;
}

export function openDelay({ name, delay_ns: before }) {
  openCommand({
    title: `Delay of ${name}`,
    intro:
      "The whole delay of its cable and channel, which is taken off its readings. Change it when the cable changes, " +
      "or the difference will look like a step of the clock.",
    fields: [
      { name: "delay_ns", label: "Delay (ns)", kind: "number", value: before, required: true },
      {
        name: "at",
        label: "From (UTC or MJD)",
        kind: "time",
        hint: "the next reading",
        sentAs: ["epoch", "mjd"],
        about: /latest epoch/,
      },
    ],
    preview: ({ delay_ns = before }) =>
      delay_ns !== before &&
      element("p", {}, `${before} → ${delay_ns} ns, a change of ${signed(delay_ns - before)} ns`),
    action: "Change the delay",
    command: ({ delay_ns, at }) => change(name, { delay_ns, ...dated(at) }),
    done: () => `The delay of ${name} was recorded`,
  });
}

export function openRole(clock) {
  const { name, monitored } = clock;
  openCommand({
    title: monitored ? `Make ${name} a member` : `Only monitor ${name}`,
    intro: monitored
      ? "From its next readings on it has weight, and so pulls the scale. The scale does not step."
      : `It is still read and plotted, but no longer pulls the scale. ${leaving(clock)}`,
    action: monitored ? "Make it a member" : "Only monitor it",
    command: () => change(name, { monitored: !monitored }),
    done: () => `${name} is now ${monitored ? "a member" : "monitored"}`,
  });
}

export function openRenaming(name) {
  openCommand({
    title: name ? `Rename ${name}` : "Rename a clock",
    intro: "Its history goes with it. Readings may go on using the old name.",
    fields: [
      { name: "clock", label: "Clock", value: name, hidden: Boolean(name), choices: clockChoices() },
      { name: "name", label: "New name", required: true },
    ],
    action: "Rename",
    command: ({ clock, ...body }) => ({ path: scalePath("clocks", clock, "renaming"), body }),
    done: (clock) => `It is now called ${clock.name}`,
  });
}

export const clockChoices = () => lab.clocks.map(({ name }) => [name, name]);
