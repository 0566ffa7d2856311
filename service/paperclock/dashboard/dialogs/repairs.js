// The list of repairs by the mistake that each undoes, and the dialogs that retract, archive, restore and purge.

import { openRenaming } from "./clock.js";
import { openCommand } from "../forms/command.js";
import { Mistake } from "../forms/fields.js";
import * as past from "./reprocessing.js";
import { openSheet } from "../forms/sheet.js";
import {
  openAdjustmentWithdrawal,
  openComparisonWithdrawal,
  openComparisonsWithdrawal,
  openSteerUndoing,
} from "./withdrawals.js";
import { archivedScales, openPromotion } from "./promotion.js";
import { warningsOf } from "../forms/notices.js";
import { element, fill } from "../core/dom.js";
import { counted } from "../core/format.js";
import { get, lab, pathOf, scalePath } from "../core/lab.js";

function retractionText({ retracted_epochs, first_retracted, last_retracted, archived_as, warnings }) {
  const span = [...new Set([first_retracted, last_retracted])].map((epoch) => epoch.replace("T", " ").replace("Z", ""));
  return [
    element("p", {}, element("b", {}, `${counted(retracted_epochs, "epoch")} will go:`)),
    element("p", {}, `${span.join(" to ")} UTC`),
    element("p", {}, `The scale as it is now will be archived as ${archived_as}.`),
    warningsOf(warnings),
  ];
}

function openRetraction() {
  openCommand({
    title: "Retract the latest epochs",
    intro: "The scale goes back to where it was before them. Its earlier results stay as they were published.",
    fields: [
      { name: "last", label: "How many", kind: "number", about: /retract fewer/ },
      { name: "start", label: "Or all from (UTC or MJD)", kind: "time", about: /no reading from/ },
      { name: "reason", label: "Reason" },
    ],
    rehearsal: retractionText,
    action: "Retract",
    command({ last, start, reason }, rehearsed) {
      if ((last == null) === (start == null)) throw new Mistake("give either a number of epochs or a time", "last");
      // Just those that were shown: readings that arrive after the check stay.
      const { first_retracted, last_retracted, seen } = rehearsed ?? {};
      const span = rehearsed ? { start: first_retracted, end: last_retracted, seen } : { last, start };
      return { path: scalePath("retraction"), body: { ...span, reason } };
    },
    done: ({ retracted_epochs }) => `Retracted ${counted(retracted_epochs, "epoch")}`,
  });
}

function openArchiving() {
  const { name } = lab.summary;
  openCommand({
    title: `Archive ${name}`,
    intro: "It will refuse readings and commands, and raise no alarm, until it is restored. Nothing is deleted.",
    action: "Archive",
    command: () => ({ method: "DELETE", path: scalePath() }),
    done: () => `${name} was archived`,
  });
}

async function archivedField(value) {
  const choices = (await archivedScales()).map(({ name }) => [name, name]);
  if (!choices.length) throw new Error("no scale is archived");
  return { name: "scale", label: "Archived scale", choices, value };
}

export async function openRestoration(name) {
  openCommand({
    title: "Restore a scale",
    intro: "It takes readings and commands again, under the name that it has now.",
    fields: [await archivedField(name)],
    action: "Restore",
    command: ({ scale }) => ({ path: pathOf(scale, "restoration") }),
    done: (scale) => `${scale.name} was restored`,
  });
}

async function openPurge() {
  openCommand({
    title: "Purge a scale",
    intro: "This deletes an archived scale and its readings for good. Only a backup can bring it back.",
    fields: [await archivedField(), { name: "purge", label: "Type its name again", required: true }],
    action: "Delete for good",
    command({ scale, purge }) {
      if (purge !== scale) throw new Mistake(`this is not the scale's name: type ${scale}`, "purge");
      return { method: "DELETE", path: pathOf(scale), query: { purge } };
    },
    done: () => "The scale was purged",
  });
}

const REPAIRS = {
  "Take something back": [
    ["The latest readings are wrong, or dated in the future", "Retract…", openRetraction],
    ["A steer is wrong", "Take back a steer…", openSteerUndoing],
    ["An adjustment that is still to come is wrong", "Withdraw an adjustment…", openAdjustmentWithdrawal],
    ["A comparison is wrong", "Withdraw a comparison…", openComparisonWithdrawal],
    ["Many are wrong, or are against the wrong clock", "Withdraw comparisons…", openComparisonsWithdrawal],
    ["A clock has the wrong name", "Rename…", openRenaming],
  ],
  "Correct the past, in a copy": [
    ["Some earlier readings are wrong", "Leave out readings…", past.openLeavingOutReadings],
    ["An earlier command is wrong", "Leave out a command…", past.openLeavingOutCommand],
    ["A cable or a clock was changed, and nobody said so", "Declare it…", past.openLateDeclaration],
    ["The copy is right, or an archived scale was", "Promote…", openPromotion],
  ],
  "Whole scales": [
    ["This scale is no longer wanted", "Archive…", openArchiving],
    ["An archived scale is wanted again", "Restore…", openRestoration],
    ["An archived scale should free its space", "Purge…", openPurge],
  ],
};

export function openRepairs() {
  function content(leadTo) {
    const row = ([mistake, label, open]) =>
      element("div.repair", {}, element("span", {}, mistake), leadTo(label, open));
    const job = element("div");
    get("reprocessings", { newest_first: true, limit: 1 }).then(
      ([latest]) => {
        const text = past.isActive(latest)
          ? "A copy is being computed"
          : latest?.status === "failed" && "The last copy failed";
        if (text) fill(job, row([text, "Show…", () => past.openProgress(latest)]));
      },
      () => {}, // The line of health tells of a lost server.
    );
    return [
      element(
        "p.quiet",
        {},
        "A published number never changes: a repair adds a command, or archives the old scale whole.",
      ),
      job,
      Object.entries(REPAIRS).map(([heading, rows]) => [element("h3", {}, heading), rows.map(row)]),
    ];
  }
  openSheet(`Repairs of ${lab.summary.name}`, content, { isWide: true });
}
