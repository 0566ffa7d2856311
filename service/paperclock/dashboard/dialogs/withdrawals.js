// The dialogs that take back a steer, an adjustment that is still to come, or comparisons.

import { openCommand } from "../forms/command.js";
import { Mistake, refuseEmptySpan } from "../forms/fields.js";
import { clockChoices } from "./clock.js";
import { estimateChange } from "./comparisons.js";
import { element } from "../core/dom.js";
import { counted, moment, namedMoment, signed } from "../core/format.js";
import { get, lab, scalePath } from "../core/lab.js";
import { view } from "../core/view.js";

const NEWEST = { newest_first: true, limit: 200 };

const isWaiting = (move) => lab.report?.mjd == null || move.mjd > lab.report.mjd;
const stands = (move) => !move.withdrawn_by && !move.undone_by;

/** A form about one of the rows that `read()` gives. `preview` and `command` get the row in place of its number. */
async function openForOne({ label, read, text, none, fields = [], preview, command, ...rest }) {
  const rows = await read();
  if (!rows.length) throw new Error(none);
  const choices = rows.map((row, index) => [String(index), `${moment(row, view.time)} · ${text(row)}`]);
  const identity = ({ id, entry, epoch, received }) => JSON.stringify([id, entry, epoch, received]);
  openCommand({
    ...rest,
    fields: [{ name: "row", label, choices }, ...fields],
    preview: ({ row }, form) => [element("p", {}, choices[row][1]), preview?.(rows[row], form)],
    // After a repair, the same number may be another row's.
    async guard({ row }) {
      const stillStands = (await read()).map(identity).includes(identity(rows[row]));
      if (!stillStands)
        throw new Mistake("this has changed since the form was opened: cancel, and open it again", "row");
    },
    command: ({ row, ...values }) => command(rows[row], values),
    done: (event) => event.message,
  });
}

export function openSteerUndoing() {
  return openForOne({
    title: "Take back a steer",
    label: "Steer",
    read: async () => (await get("steers", NEWEST)).filter(stands),
    text: ({ message }) => message.replace("The scale was steered by ", ""),
    none: "there is no steer to take back",
    fields: [
      { name: "reason", label: "Reason" },
      { name: "force", label: "Go past the scale's steer limits, if it must", kind: "tick" },
    ],
    preview(steer, form) {
      for (const name of ["reason", "force"]) form.reveal(name, !isWaiting(steer));
      const text = isWaiting(steer)
        ? "It is still to come, so it is withdrawn and never takes effect."
        : "The opposite steer is made, and the scale steps by the time that this one has gained.";
      return element("p.quiet", {}, text);
    },
    action: "Take it back",
    command: (steer, body) =>
      isWaiting(steer)
        ? { method: "DELETE", path: scalePath("steers", steer.id) }
        : { path: scalePath("steers", steer.id, "undo"), body },
  });
}

export function openAdjustmentWithdrawal() {
  return openForOne({
    title: "Withdraw an adjustment",
    intro: "It is still to come, and will never take effect.",
    label: "Adjustment",
    read: async () =>
      (await get("events", { ...NEWEST, kind: "adjustment", from: lab.report?.mjd })).filter(stands).filter(isWaiting),
    text: ({ message }) => message,
    none: "no adjustment is waiting for its time: for a past one, leave out its command",
    action: "Withdraw",
    command: ({ clock, id }) => ({ method: "DELETE", path: scalePath("clocks", clock, "adjustments", id) }),
  });
}

export function openComparisonWithdrawal() {
  return openForOne({
    title: "Withdraw a comparison",
    intro: "It no longer counts, and any value that it revised stands again. Steers that it led to stay.",
    label: "Comparison",
    read: () => get("comparisons", { ...NEWEST, superseded: false }),
    text: ({ source, clock, offset_ns }) => `${source} − ${clock ?? "scale"} = ${signed(offset_ns, 4)} ns`,
    none: "there is no comparison to withdraw",
    action: "Withdraw",
    command: ({ entry }) => ({ method: "DELETE", path: scalePath("comparisons", entry) }),
  });
}

export function openComparisonsWithdrawal() {
  if (!lab.tie?.sources.length) throw new Error("there is no comparison to withdraw");
  // No clock's name holds a slash.
  const [any, scale] = ["", "/"];
  openCommand({
    title: "Withdraw comparisons",
    intro:
      "Every version that matches goes. An earlier one that does not match stands again. Steers that they led to stay.",
    isWide: true,
    fields: [
      {
        name: "source",
        label: "Outside time",
        choices: lab.tie.sources.map((name) => [name, name]),
        value: lab.tie.source,
      },
      {
        name: "clock",
        label: "Entered against",
        choices: [[any, "any clock"], [scale, "the scale itself"], ...clockChoices()],
      },
      { name: "start", label: "From (UTC or MJD)", kind: "time", hint: "the first" },
      { name: "end", label: "To", kind: "time", hint: "the last" },
    ],
    rehearsal(answer) {
      const dates = new Set(answer.comparisons.map(({ epoch }) => epoch));
      const ends = [...new Set([0, -1].map((end) => namedMoment(answer.comparisons.at(end), view.time)))].join(" to ");
      return [
        element(
          "p",
          {},
          element("b", {}, `${counted(answer.withdrawn, "value")} for ${counted(dates.size, "date")} will go: `),
          ends,
        ),
        estimateChange(answer),
      ];
    },
    action: "Withdraw",
    command({ source, clock, start, end }, rehearsed) {
      refuseEmptySpan(start, end);
      // By their entries, so that one which arrives after the check stays.
      const filter = { source, clock: clock === scale ? "" : clock, start, end };
      return {
        path: scalePath("comparisons", "withdrawal"),
        body: rehearsed ? { entries: rehearsed.comparisons.map(({ entry }) => entry) } : filter,
      };
    },
    done: ({ withdrawn }) => `${counted(withdrawn, "value")} withdrawn`,
  });
}
