// The noise fit panel: run one, follow it, show the latest, and apply it.

import { openCommand } from "../forms/command.js";
import { curveCards } from "./curves.js";
import { diagnosticCards } from "./diagnostics.js";
import { button, byId, element, fill, setText } from "../core/dom.js";
import { estimatesTable, modelNotes } from "./estimates.js";
import { listed, significant } from "../core/format.js";
import { failureText, get, lab, on, scalePath } from "../core/lab.js";
import { every } from "../core/lifetime.js";
import { refuseEmptySpan } from "../forms/fields.js";
import { LEVELS, MODELS, inForce } from "../core/levels.js";
import { isActive } from "../dialogs/reprocessing.js";
import { throttled } from "../core/throttle.js";

const REST_S = 1;
// A fit leaves nothing in the journal, so one that someone else starts is found only by asking.
const LOOK_EVERY_S = 60;
const RECENT_JOBS = 20;

const dayAndMinute = (epoch) => epoch.slice(0, 16).replace("T", " ");

function openRun(after) {
  openCommand({
    title: "Fit the clocks' noise",
    intro: "It runs in the background on the stored readings. Nothing changes until you apply it.",
    fields: [
      {
        name: "model",
        label: "Model",
        choices: [["", "let likelihood-ratio tests choose"], ...Object.entries(MODELS)],
      },
      { name: "start", label: "From (UTC or MJD)", kind: "time", hint: "the first epoch" },
      { name: "end", label: "To", kind: "time", hint: "the latest epoch" },
      { name: "white_pm", label: "Also fit each clock's white phase noise", kind: "tick" },
    ],
    action: "Run",
    command(body) {
      refuseEmptySpan(body.start, body.end);
      return { path: scalePath("fits"), body };
    },
    done: (job) => `Fit ${job.id} has begun`,
    after,
  });
}

function openCancel({ id }, after) {
  openCommand({
    title: `Stop fit ${id}`,
    action: "Stop it",
    command: () => ({ method: "DELETE", path: scalePath("fits", id) }),
    done: () => `Fit ${id} was stopped`,
    after,
  });
}

function changesTable({ clocks }) {
  const rows = lab.clocks.flatMap((clock) => {
    const applied = clocks.find(({ name }) => name === clock.name)?.applied;
    const change = (level) => [inForce(clock, level), applied[level]].map((value) => significant(value, 2));
    const cell = (level) => element("td.number", {}, [...new Set(change(level))].join(" → "));
    return applied ? element("tr", {}, element("th", { scope: "row" }, clock.name), Object.keys(LEVELS).map(cell)) : [];
  });
  const headings = Object.values(LEVELS).map(([label, unit]) =>
    element("th.number", {}, label, element("small", {}, unit)),
  );
  const head = element("thead", {}, element("tr", {}, element("th", {}, "Clock"), headings));
  return element("div.scroll", {}, element("table", {}, head, element("tbody", {}, rows)));
}

function openApply({ id, result }) {
  openCommand({
    title: `Apply fit ${id}`,
    intro: "These levels hold from the next epoch, and these clocks are no longer tuned. The scale does not step.",
    isWide: true,
    preview: () => changesTable(result),
    action: "Apply",
    command: () => ({ path: scalePath("fits", id, "apply") }),
    done: ({ unchanged }) => `Fit ${id} was applied${unchanged.length ? `, but not to ${listed(unchanged)}` : ""}`,
  });
}

function summaryOf(fit) {
  if (!fit) return "None yet. A fit learns each clock's noise levels from the readings.";
  const { model, epochs, first_epoch, last_epoch, fault_count } = fit.result;
  const span = `${dayAndMinute(first_epoch)} to ${dayAndMinute(last_epoch)} UTC`;
  return `Fit ${fit.id} · ${MODELS[model]} · ${epochs} epochs, ${span} · faults set aside: ${fault_count}`;
}

export function startFit() {
  const panel = byId("fit");
  const [summary, error, body] = [element("span.quiet.grow"), element("p.error"), element("div.findings")];
  const progress = element("progress", { "aria-label": "Progress of the fit" });
  let newest = null;
  let fit = null;

  async function read() {
    const jobs = await get("fits", { newest_first: true, limit: RECENT_JOBS });
    const done = jobs.find(({ status }) => status === "done");
    if (done && done.id !== fit?.id) {
      fit = await get(`fits/${done.id}`);
      fill(
        body,
        element("div", {}, estimatesTable(fit.result), modelNotes(fit.result)),
        element("div", {}, curveCards(fit.result), diagnosticCards(fit.result)),
      );
    }
    newest = jobs[0];
  }

  const update = throttled(read, REST_S, (failure) => {
    const failed = newest?.status === "failed" ? `fit ${newest.id} failed: ${newest.error}` : "";
    setText(error, failureText(failure ?? { message: failed }));
    setText(summary, isActive(newest) ? `Fit ${newest.id} is ${newest.status}` : summaryOf(fit));
    progress.value = newest?.progress ?? 0;
    progress.hidden = stop.hidden = !isActive(newest);
    apply.hidden = !fit || isActive(newest);
    if (isActive(newest) && !failure) update.soon();
  });
  const stop = button("Stop…", () => openCancel(newest, update.now));
  const apply = button("Apply…", () => openApply(fit));
  progress.hidden = stop.hidden = apply.hidden = true;
  panel.firstElementChild.append(
    summary,
    progress,
    stop,
    apply,
    button("Run a fit…", () => openRun(update.now)),
  );
  panel.append(error, body);

  on("reconnected", update.now);
  every(LOOK_EVERY_S, () => lab.link === "live" && !document.hidden && update.soon());
  update.now();
}
