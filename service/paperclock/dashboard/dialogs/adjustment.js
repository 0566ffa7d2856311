// The form that says that a clock itself was moved. A move that the scale has found already must not count twice.

import { element } from "../core/dom.js";
import { mjdOfTime, namedMoment, signed } from "../core/format.js";
import { get, lab, scalePath } from "../core/lab.js";
import { view } from "../core/view.js";
import { openCommand } from "../forms/command.js";
import { Mistake, dated } from "../forms/fields.js";
import { patientButton } from "../forms/modal.js";
import { openLateDeclaration } from "./reprocessing.js";
import { effect, moveFields, refuseNoMove } from "./steer.js";

// An operator writes up a move within days. A step of the same size counts for much longer.
const RECENT_DAYS = 3;
const ALIKE_WITHIN_DAYS = 60;
const ANOTHER = "This is another move, not the step that was found";

const foundSteps = (clock) =>
  get("events", { clock, kind: ["time_step", "frequency_step"], newest_first: true, limit: 50 });

const sizeOf = (step) =>
  step.kind === "time_step"
    ? { field: "time_step_ns", size: step.size_ns, sigma: step.sigma_ns, unit: "ns" }
    : { field: "rate_ns_per_day", size: step.size_ns_per_day, sigma: step.sigma_ns_per_day, unit: "ns/day" };

const daysAgo = ({ mjd }) => (lab.report?.mjd ?? mjd) - mjd;

/** Of either sign: the opposite would be meant to undo a step that the scale has never followed. */
function isAlike(step, move) {
  const { field, size, sigma } = sizeOf(step);
  const apart = Math.abs(Math.abs(move[field]) - Math.abs(size));
  return Boolean(move[field]) && daysAgo(step) < ALIKE_WITHIN_DAYS && apart <= Math.abs(size) / 4 + 3 * (sigma ?? 0);
}

function found(step) {
  const { size, unit } = sizeOf(step);
  return `The scale found a step of ${signed(size, 4)} ${unit} in ${step.clock} at ${namedMoment(step, view.time)}, and has allowed for it`;
}

const isPast = (at) => at != null && lab.report && mjdOfTime(at) < lab.report.mjd - 1e-8;

export async function openAdjustment(clock) {
  let steps = await foundSteps(clock);
  const alike = (move) => steps.find((step) => isAlike(step, move));

  function preview(move, form) {
    const step = alike(move) ?? steps.find((each) => daysAgo(each) < RECENT_DAYS);
    form.reveal("another", Boolean(alike(move)) && !isPast(move.at));
    const warning = step && element("p.warning", {}, `${found(step)}. Recording that step here would count it twice.`);
    if (!isPast(move.at)) return [warning, effect(clock, move)];
    const declare = patientButton(
      "Declare it in a copy…",
      async () => (await openLateDeclaration({ clock, ...move }), form.close()),
    );
    const why =
      "That is before the latest epoch, and published results are never rewritten. A corrected copy can have it.";
    return [warning, element("p", {}, why), element("div.actions", {}, declare)];
  }

  openCommand({
    title: `Adjust ${clock}`,
    intro:
      "Say that the clock itself is moved, so that the scale neither follows it nor takes it for a fault. Positive is ahead.",
    fields: [
      ...moveFields(),
      {
        name: "at",
        label: "When (UTC or MJD)",
        kind: "time",
        hint: "since the latest epoch",
        sentAs: ["epoch", "mjd"],
        about: /latest epoch/,
      },
      { name: "another", label: ANOTHER, kind: "tick" },
    ],
    preview,
    // The step may have been found while the form was being filled in.
    async guard(move) {
      steps = await foundSteps(clock);
      if (isPast(move.at))
        throw new Mistake("this is before the latest epoch: leave it blank, or declare it in a copy", "at");
      const step = !move.another && alike(move);
      if (step)
        throw new Mistake(
          "the scale has found this step already: cancel, or tick that this is another move",
          sizeOf(step).field,
        );
    },
    action: "Record the adjustment",
    command({ at, another, ...move }) {
      refuseNoMove(move);
      return { path: scalePath("clocks", clock, "adjustments"), body: { ...move, ...dated(at) } };
    },
    done: (event) => event.message,
  });
}
