// The form that puts a repaired copy in the place of the scale that it was computed from. It opens from either's page.

import { request } from "../core/api.js";
import { element } from "../core/dom.js";
import { signed } from "../core/format.js";
import { lab, pathOf } from "../core/lab.js";
import { setView, view } from "../core/view.js";
import { openCommand } from "../forms/command.js";
import { warningsOf } from "../forms/notices.js";

export const archivedScales = () => request("scales", { query: { archived: true } });

/** Each `{copy, original}` that the server would accept, and that this page's scale is part of. */
async function promotions() {
  const here = lab.summary.name;
  const [inUse, archived] = await Promise.all([request("scales"), archivedScales()]);
  const newestFirst = (a, b) => (b.archived ?? b.created).localeCompare(a.archived ?? a.created);
  return [...inUse, ...archived]
    .filter(({ building_job }) => building_job == null)
    .sort((a, b) => (b.name === here) - (a.name === here) || newestFirst(a, b))
    .flatMap(({ name, archived, can_replace }) =>
      (can_replace ?? []).map((original) => ({ copy: name, original, archived })),
    )
    .filter(({ copy, original }) => [copy, original].includes(here) && inUse.some(({ name }) => name === original));
}

const direction = ({ copy, original }) =>
  element("p", {}, element("b", {}, copy), " takes the place and the name of ", element("b", {}, original), ".");

function outcome({ step_ns, step_ns_per_day, joined, needs_force, archived_as, scale, warnings }) {
  const step = `${signed(step_ns)} ns and ${signed(step_ns_per_day)} ns/day`;
  const effect = joined ? `A steer cancels the step of ${step}.` : `The scale will step by ${step}.`;
  return [
    element("p", {}, element("b", {}, step_ns == null ? "The step can't be measured: no clock is in both." : effect)),
    element("p", {}, `${scale} as it is now will be archived as ${archived_as}.`),
    warningsOf([...(needs_force ? ["that step is past the steer limits"] : []), ...warnings]),
  ];
}

export async function openPromotion(copy) {
  const pairs = await promotions();
  if (!pairs.length) throw new Error("this scale has no corrected copy, and is none itself: compute a copy first");
  const choices = pairs.map((pair, index) => [
    String(index),
    `${pair.copy}${pair.archived ? " (archived)" : ""} replaces ${pair.original}`,
  ]);
  let sent = null;
  openCommand({
    title: "Promote a copy",
    intro: "The copy catches up and takes the original's name, so loggers carry on. The original is archived whole.",
    fields: [
      {
        name: "pair",
        label: "Which replaces which",
        choices,
        value: String(pairs.findIndex((pair) => pair.copy === copy)),
      },
      { name: "reason", label: "Reason" },
      { name: "join", label: "Steer the step out, so that time and rate run on", kind: "tick" },
      { name: "force", label: "Go past the steer limits, if it must", kind: "tick" },
    ],
    preview: ({ pair }) => direction(pairs[pair]),
    rehearsal: (answer, { pair }) => [direction(pairs[pair]), outcome(answer)],
    action: "Promote",
    command({ pair, ...body }) {
      sent = pairs[pair];
      return { path: pathOf(sent.copy, "promotion"), body: { ...body, replace: sent.original } };
    },
    done: ({ scale, archived_as }) => `${sent.copy} is now ${scale}. The old ${scale} is archived as ${archived_as}`,
    // The copy's own name is gone.
    after: ({ scale }) => view.scale === sent.copy && setView({ scale }, { replace: true }),
  });
}
