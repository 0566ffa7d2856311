// The scale against an outside time, the steers made, and the advice.

import { plainAxis, timeAxis } from "../plot/axes.js";
import { button, byId, element, fill, menu, setText } from "../core/dom.js";
import { capitalised, namedMoment, plusMinus, signed } from "../core/format.js";
import { markOf } from "../core/kinds.js";
import { get, lab, on } from "../core/lab.js";
import { onDrop, openComparisons } from "../dialogs/comparisons.js";
import { openAdvisedSteer, openSteer } from "../dialogs/steer.js";
import { patientButton } from "../forms/modal.js";
import { throttled } from "../core/throttle.js";
import { newPlot } from "../plot/plot.js";
import { setView, view, watchView } from "../core/view.js";

const MOST_COMPARISONS = 400;
const MOST_STEERS = 100;
const FEWEST_FOR_ADVICE = 3;
const REST_S = 2;
const ADVICE_LASTS_MS = 300_000;

async function readSteering() {
  const newest = { newest_first: true, superseded: false, limit: MOST_COMPARISONS };
  const [recent, steers] = await Promise.all([
    get("comparisons", newest),
    get("steers", { newest_first: true, limit: MOST_STEERS }),
  ]);
  const preferred = [view.source, lab.summary.steering_source].filter(Boolean);
  const sources = [...new Set([...preferred, ...recent.map(({ source }) => source)])].sort();
  const source = preferred[0] ?? (sources.includes("UTC") ? "UTC" : sources[0]);
  // A frequent source may have crowded a rare one out of the page.
  const rows = recent.length < MOST_COMPARISONS ? recent : await get("comparisons", { ...newest, source });
  const comparisons = rows.filter((row) => row.source === source && row.source_minus_scale_ns != null).reverse();
  const held = {
    source,
    sources,
    comparisons,
    steers,
    advice: null,
    why: "There is no advice before three comparisons.",
  };
  if (comparisons.filter(({ mjd }) => mjd <= lab.report?.mjd).length < FEWEST_FOR_ADVICE) return held;
  try {
    return { ...held, advice: await get("steering-advice", { source }) };
  } catch (error) {
    if (error.status !== 409) throw error;
    return { ...held, why: capitalised(error.message) };
  }
}

function describePlot({ source, comparisons, steers }) {
  if (!comparisons.length)
    return { lines: [], empty: `No comparisons with ${source ?? "UTC"} yet: drop Circular T or CGGTTS here` };
  const [x, y] = [comparisons.map(({ mjd }) => mjd), comparisons.map((row) => row.source_minus_scale_ns)];
  const [lower, upper] = [-1, 1].map((side) => comparisons.map((row, index) => y[index] + side * row.sigma_ns));
  const describe = (index) => [
    `${source} − scale: ${plusMinus(y[index], comparisons[index].sigma_ns)} ns`,
    namedMoment(comparisons[index], view.time),
  ];
  const end = Math.max(x.at(-1), lab.report?.mjd ?? 0);
  const marginDays = 0.02 * (end - x[0]) || 1;
  return {
    x: timeAxis(x[0] - marginDays, end + marginDays, view.time),
    y: plainAxis([0, ...lower, ...upper]),
    lines: [{ colour: "--accent", x, y, lower, upper, dots: x.length > 100 ? 3 : 5, joined: false, describe }],
    marks: steers.filter(({ mjd }) => mjd != null).map(markOf),
    levels: [0],
  };
}

function adviceText({ advice, why }) {
  if (!advice) return element("span.quiet", {}, why);
  const offset = plusMinus(advice.predicted_offset_ns, advice.predicted_offset_sigma_ns);
  const remarks = [
    advice.limited && "held to the steer limit",
    advice.time_step_ns && `or, since it is far off, step the time by ${signed(advice.time_step_ns, 4)} ns`,
    advice.note,
    lab.summary.auto_steer && "steering is automatic",
  ];
  return [
    element("span", {}, "Predicted ", element("b", {}, `${offset} ns`), ". "),
    element("span", {}, "Advice: ", element("b", {}, `${signed(advice.rate_ns_per_day)} ns/day`)),
    remarks.filter(Boolean).map((remark) => `; ${remark}`),
  ];
}

export function startSteering() {
  const panel = byId("steering");
  const sources = menu("Outside time", (source) => setView({ source }));
  const plot = newPlot("The outside time minus the scale, with the steers marked");
  const [meaning, advice, error] = ["span.quiet.grow", "p.grow", "p.error"].map((kind) => element(kind));
  let held = null;
  let readMs = 0;

  function showError(failure) {
    setText(error, capitalised(failure?.message ?? ""));
  }

  function draw() {
    if (!held) return;
    sources.node.hidden = held.sources.length < 2;
    sources.show(
      held.source,
      held.sources.map((name) => [name, name]),
    );
    setText(meaning, `${held.source ?? "UTC"} − scale, ns`);
    plot.show(describePlot(held));
    fill(advice, adviceText(held));
    follow.hidden = !held.advice?.rate_ns_per_day;
    if (!held.advice?.time_step_ns) stepTime.remove();
    else if (!stepTime.isConnected) follow.after(stepTime);
  }

  async function read() {
    readMs = Date.now();
    held = await readSteering();
    lab.advice = held.advice;
  }

  const update = throttled(read, REST_S, (failure) => {
    showError(failure);
    draw();
  });
  const follow = patientButton("Follow…", () => openAdvisedSteer(held.source, false), {
    hidden: true,
    title: "Steer as advised",
  });
  const stepTime = patientButton("Step…", () => openAdvisedSteer(held.source, true), {
    title: "Step the time as advised",
  });
  panel.firstElementChild.append(
    meaning,
    sources.node,
    button("Compare…", () => openComparisons(null, held?.source), { title: "Add Circular T, CGGTTS or one value" }),
    button("Steer…", () => openSteer()),
  );
  onDrop(panel, openComparisons);
  sources.node.hidden = true;
  panel.append(plot.node, error, element("div.advice", {}, advice, follow));

  on("command", update.soon);
  on("reconnected", update.now);
  on("report", () => Date.now() - readMs > ADVICE_LASTS_MS && update.soon());
  watchView(["source"], update.now);
  watchView(["time"], draw);
  update.now();
}
