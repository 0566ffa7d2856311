// The dialogs that correct the past: compute a corrected copy of the scale, and follow that job.

import { clockChoices } from "./clock.js";
import { openCommand } from "../forms/command.js";
import { Mistake, dated, refuseEmptySpan } from "../forms/fields.js";
import { openSheet } from "../forms/sheet.js";
import { warningsOf } from "../forms/notices.js";
import { archivedScales, openPromotion } from "./promotion.js";
import { textOf } from "../core/kinds.js";
import { element, fill } from "../core/dom.js";
import { capitalised, counted, moment } from "../core/format.js";
import { get, lab, scalePath, worded } from "../core/lab.js";
import { pollNow } from "../core/live.js";
import { addressOfScale, view } from "../core/view.js";

const LOOK_EVERY_MS = 1000;
const REMOVABLE = ["steer", "adjustment", "calibration", "clock_changed", "clock_removed", "settings_changed"];

export const isActive = (job) => ["queued", "running"].includes(job?.status);

/** `amendment(values)` gives what the reprocessing is to do differently. */
async function openCorrection({ fields, amendment, ...form }) {
  const taken = [...lab.scales, ...(await archivedScales())].map(({ name }) => name);
  let number = 2;
  while (taken.includes(`${lab.summary.name}-${number}`)) number++;
  openCommand({
    ...form,
    intro: "This computes a corrected copy. The scale goes on unchanged until you promote the copy.",
    fields: [
      ...fields,
      { name: "name", label: "Name of the copy", value: `${lab.summary.name}-${number}`, required: true },
    ],
    action: "Compute the copy",
    command: ({ name, ...values }) => ({ path: scalePath("reprocessings"), body: { name, ...amendment(values) } }),
    after: openProgress,
  });
}

export const openLeavingOutReadings = () =>
  openCorrection({
    title: "Leave out readings",
    fields: [
      { name: "clock", label: "Of", choices: [["", "every clock"], ...clockChoices()] },
      { name: "start", label: "From (UTC or MJD)", kind: "time", hint: "the first epoch" },
      { name: "end", label: "To", kind: "time", hint: "the latest epoch" },
    ],
    amendment({ clock, start, end }) {
      if (!clock && !start && !end)
        throw new Mistake("that would leave out everything: choose a clock, or give a time", "start");
      refuseEmptySpan(start, end);
      return { leave_out: [{ clock, start, end }] };
    },
  });

export async function openLeavingOutCommand() {
  const read = () => get("events", { kind: REMOVABLE, routine: false, newest_first: true, limit: 200 });
  const listed = (events) =>
    events.map((event) => [String(event.entry), `${moment(event, view.time)} · ${textOf(event)}`]);
  const choices = listed(await read());
  if (!choices.length) throw new Error("the scale has had no command that could be left out");
  await openCorrection({
    title: "Leave out a command",
    fields: [{ name: "entry", label: "Command", choices, sentAs: ["leave_out_entries"] }],
    preview: ({ entry }) => element("p", {}, new Map(choices).get(entry)),
    // After a repair, the same number may be another command's.
    async guard({ entry }) {
      const isSame = new Map(listed(await read())).get(entry) === new Map(choices).get(entry);
      if (!isSame) throw new Mistake("this has changed since the form was opened: cancel, and open it again", "entry");
    },
    amendment: ({ entry }) => ({ leave_out_entries: [Number(entry)] }),
  });
}

/** `begun` has the values of an adjustment that turned out to be past. */
export function openLateDeclaration(begun = {}) {
  const size = (name, label) => ({ name, label, kind: "number", hint: "0", value: begun[name] });
  return openCorrection({
    title: "Declare a past change",
    isWide: true,
    fields: [
      { name: "clock", label: "Clock", choices: clockChoices(), value: begun.clock },
      {
        name: "at",
        label: "When (UTC or MJD)",
        kind: "time",
        required: true,
        value: begun.at,
        sentAs: ["epoch", "mjd"],
      },
      { name: "delay_ns", label: "Its cable's whole delay from then on (ns)", kind: "number", hint: "unchanged" },
      size("time_step_ns", "It was moved ahead by (ns)"),
      size("rate_ns_per_day", "Its rate was raised by (ns/day)"),
      size("drift_ns_per_day2", "Its drift was raised by (ns/day²)"),
      { name: "reason", label: "Reason for the move", value: begun.reason ?? "declared afterwards", required: true },
    ],
    amendment({ clock, at, delay_ns, ...move }) {
      const commands = [
        delay_ns != null && { kind: "change_clock", delay_ns },
        (move.time_step_ns || move.rate_ns_per_day || move.drift_ns_per_day2) && { kind: "adjust_clock", ...move },
      ].filter(Boolean);
      if (!commands.length) throw new Mistake("nothing is declared: give a delay, a step or a rate", "delay_ns");
      return { commands: commands.map((command) => ({ ...command, clock, ...dated(at) })) };
    },
  });
}

function openStop(id) {
  openCommand({
    title: "Stop the copy",
    intro: "What it has computed so far is deleted.",
    action: "Stop it",
    command: () => ({ method: "DELETE", path: scalePath("reprocessings", id) }),
    done: () => "The copy was stopped",
  });
}

/** Follows a reprocessing until it ends, or the sheet is closed. */
export function openProgress({ id }) {
  const body = element("div.prose", { "aria-live": "polite" });
  const progress = element("progress", { "aria-label": "Progress of the copy" });
  const scale = lab.summary.name;
  let leadTo = null;
  const sheet = openSheet("Corrected copy", (lead) => ((leadTo = lead), body));
  const waiting = element("p", {}, "It is being computed. You may close this, and come back through Repairs.");
  fill(
    body,
    waiting,
    progress,
    element(
      "div.actions",
      {},
      leadTo("Stop…", () => openStop(id)),
    ),
  );

  function ending({ status, error, result }) {
    if (status !== "done") return element("p.error", {}, capitalised(worded(error ?? `it was ${status}`)));
    const link = element("a", { href: addressOfScale(result.scale), target: "_blank" }, result.scale);
    if (result.left_out_rows === 0) {
      const none = "No reading was left out, since that span has none. Check the times and the clock.";
      return [
        element("p.warning", {}, none),
        element("p", {}, "The copy ", link, " is no repair, and can be archived."),
      ];
    }
    return [
      result.left_out_rows &&
        element("p", {}, element("b", {}, `Readings were left out at ${counted(result.left_out_rows, "time")}.`)),
      element("p", {}, "The copy ", link, ` is ready. Look at it, then promote it to put it in ${scale}'s place.`),
      warningsOf(result.warnings),
      element(
        "div.actions",
        {},
        leadTo("Promote…", () => openPromotion(result.scale)),
      ),
    ];
  }

  async function look() {
    // The line of health tells of a lost server.
    const job = await get(`reprocessings/${id}`).catch(() => null);
    if (job && !isActive(job)) {
      fill(body, ending(job));
      return pollNow();
    }
    if (job) progress.value = job.progress;
    if (sheet.open) setTimeout(look, LOOK_EVERY_MS);
  }

  look();
}
