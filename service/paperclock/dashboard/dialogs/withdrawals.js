// The dialogs that take back a steer, an adjustment that is still to come, or a comparison.

import { openCommand } from "../forms/command.js";
import { Mistake } from "../forms/fields.js";
import { element } from "../core/dom.js";
import { moment, signed } from "../core/format.js";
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
    intro:
      "It no longer counts in the advice, and any value that it revised stands again. A steer that it led to stays.",
    label: "Comparison",
    read: () => get("comparisons", { ...NEWEST, superseded: false }),
    text: ({ source, clock, offset_ns }) => `${source} − ${clock ?? "scale"} = ${signed(offset_ns, 4)} ns`,
    none: "there is no comparison to withdraw",
    action: "Withdraw",
    command: ({ entry }) => ({ method: "DELETE", path: scalePath("comparisons", entry) }),
  });
}
