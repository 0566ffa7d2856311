// The form that steers the scale, and what it shares with a clock's adjustment: the fields of a move, and its effect.

import { element } from "../core/dom.js";
import { NS_PER_DAY, scientific, signed } from "../core/format.js";
import { get, lab, scalePath } from "../core/lab.js";
import { openCommand } from "../forms/command.js";
import { Mistake } from "../forms/fields.js";

const HORIZONS = [
  ["At once", 0],
  ["After 1 day", 1],
  ["After 30 days", 30],
];
const SIZES = {
  time_step_ns: { label: "Time step", unit: "ns", limit: "steer_limit_ns" },
  rate_ns_per_day: { label: "Rate", unit: "ns/day", limit: "steer_limit_ns_per_day" },
  drift_ns_per_day2: { label: "Drift", unit: "ns/day²", limit: "steer_limit_ns_per_day2" },
};
const FORCE = "Go past the scale's steer limit";

export const moveFields = (suggested = {}) => [
  ...Object.entries(SIZES).map(([name, { label, unit }]) => ({
    name,
    label: `${label} (${unit})`,
    kind: "number",
    hint: "0",
    value: suggested[name],
  })),
  { name: "reason", label: "Reason", required: true },
];

export function effect(subject, { time_step_ns: step = 0, rate_ns_per_day: rate = 0, drift_ns_per_day2: drift = 0 }) {
  const cells = HORIZONS.map(([label, days]) => {
    const gainNs = step + days * (rate + (days * drift) / 2);
    return element("div", {}, element("dt", {}, label), element("dd", {}, `${signed(gainNs, 4)} ns`));
  });
  const frequency = `In fractional frequency: ${rate > 0 ? "+" : ""}${scientific(rate / NS_PER_DAY)}`;
  return [element("p", {}, `${subject} gains:`), element("dl", {}, cells), element("p.quiet", {}, frequency)];
}

export function refuseNoMove(move) {
  if (!Object.keys(SIZES).some((name) => move[name]))
    throw new Mistake("nothing is moved: give a step, rate or drift", "time_step_ns");
}

/** The name of the first size that is past its limit. */
const pastLimit = (move) =>
  Object.keys(SIZES).find((name) => Math.abs(move[name] ?? 0) > (lab.summary?.[SIZES[name].limit] ?? Infinity));

export function openSteer(suggested, guard) {
  const automatic = lab.summary.auto_steer
    ? " Steering is automatic, and will work against a steer away from the source."
    : "";
  openCommand({
    title: `Steer ${lab.summary.name}`,
    intro: `Positive makes the scale gain, from the latest epoch on. Repairs can take it back.${automatic}`,
    // Advice comes with its numbers, so that only the reason is left to type.
    focus: suggested ? "reason" : "rate_ns_per_day",
    fields: [...moveFields(suggested), { name: "force", label: FORCE, kind: "tick" }],
    preview(move, form) {
      form.reveal("force", Boolean(pastLimit(move)));
      return effect("The scale", move);
    },
    guard,
    action: "Steer",
    command(move) {
      refuseNoMove(move);
      const name = pastLimit(move);
      if (name && !move.force) {
        const { limit, unit } = SIZES[name];
        throw new Mistake(
          `this is past the scale's limit of ${lab.summary[limit]} ${unit}: make it smaller, or tick “${FORCE}”`,
          name,
        );
      }
      return { path: scalePath("steers"), body: move };
    },
    done: (event) => event.message,
  });
}

/** The advice is asked for afresh, and holds only until the next steer: after someone else's, it would steer twice. */
export async function openAdvisedSteer(source, withStep) {
  const newestSteer = async () =>
    (await get("steers", { newest_first: true, limit: 50 })).sort((a, b) => b.id - a.id)[0];
  let seen = await newestSteer();
  const advice = await get("steering-advice", { source });
  const step = withStep && advice.time_step_ns ? Number(advice.time_step_ns.toFixed(1)) : undefined;
  const rate = step ? advice.rate_with_step_ns_per_day : advice.rate_ns_per_day;
  // Rounding must not carry a limited steer past its limit.
  openSteer({ time_step_ns: step, rate_ns_per_day: Number(rate.toPrecision(advice.limited ? 15 : 3)) }, async () => {
    const [before, newest] = [seen, (seen = await newestSteer())];
    if (newest?.id === before?.id) return;
    throw new Mistake(
      `this advice is from before another steer. ${newest.message}. Cancel and ask for new advice, or press again to steer all the same`,
    );
  });
}
