// The top of the page: outside time minus the scale, now and over time, and the commands that tie and steer it.

import { button, byId, element, menu, segments, setText } from "../core/dom.js";
import { DAY_S, capitalised, duration, plusMinus, signed } from "../core/format.js";
import { failureText, get, lab, on, worded } from "../core/lab.js";
import { every, onVisibility } from "../core/lifetime.js";
import { throttled } from "../core/throttle.js";
import * as words from "../core/tie.js";
import { setView, view, watchView } from "../core/view.js";
import { onDrop, openComparisons } from "../dialogs/comparisons.js";
import { openSourceChoice } from "../dialogs/description.js";
import { openAcceptance, openExport, openQuestion } from "../dialogs/source.js";
import { openAdvisedSteer, openSteer } from "../dialogs/steer.js";
import { patientButton } from "../forms/modal.js";
import { tell } from "../forms/notices.js";
import { newPlot } from "../plot/plot.js";
import { describeTie } from "../plot/tie.js";

const SPANS_DAYS = { "1d": 1, "7d": 7, "30d": 30, "90d": 90, "1y": 365.25, all: Infinity };
const POINTS = 400;
const MOST_STEERS = 200;
const NOW_REST_S = 5;
const CHART_REST_S = 2;
const LOOK_EVERY_S = 60;
const AHEAD_SHARE = 0.15;
const MOST_AHEAD_DAYS = 364;

/** A receiver has something to show within days, and Circular T only within months. */
const spanName = () =>
  view.source_span || (lab.tie.receivers?.some(({ source }) => source === lab.tie.source) ? "7d" : "90d");

async function readNow() {
  let tie = await get("source", { source: view.source }).catch((failure) => {
    if (!(failure.status === 422 && view.source)) throw failure;
    tell(null, [`the link names the outside time "${view.source}", which this scale does not have`]);
    setView({ source: "" }, { replace: true });
    return get("source");
  });
  const isUnchosen = !tie.source && tie.sources.length > 0;
  if (isUnchosen) tie = await get("source", { source: tie.sources.includes("UTC") ? "UTC" : tie.sources[0] });
  lab.tie = { ...tie, isUnchosen };
}

/** The past, and enough of the future to show the prediction; in holdover, up to the tolerance if that is near. */
function chartSpan() {
  const [{ mjd: nowMjd, tolerance_in_s }, latestMjd] = [lab.tie, lab.report.mjd];
  const from = Math.max(lab.firstMjd, latestMjd - SPANS_DAYS[spanName()]);
  const days = Math.max(latestMjd - from, 1 / 24);
  const warnedDays = words.isHoldingOver(lab.tie) ? (1.1 * (tolerance_in_s ?? 0)) / DAY_S : 0;
  const aheadDays = nowMjd - latestMjd + Math.max(AHEAD_SHARE * days, warnedDays);
  return { from, to: latestMjd + Math.min(aheadDays, days, MOST_AHEAD_DAYS) };
}

async function readAdvice(source) {
  try {
    return await get("steering-advice", { source });
  } catch (failure) {
    if (failure.status !== 409) throw failure;
    return { why: failureText(failure) };
  }
}

async function readChart() {
  if (!lab.tie?.tied || !lab.report) return null;
  const [{ source, auto_steer }, { from, to }, latestMjd] = [lab.tie, chartSpan(), lab.report.mjd];
  const start = from > lab.firstMjd ? from : null;
  const [series, steers] = await Promise.all([
    get("source-series", { source, from: start, to, points: POINTS }),
    get("steers", { from: start, newest_first: true, limit: MOST_STEERS }),
  ]);
  const hasOneValue = !start && series.evidence.flatMap(({ mjd }) => mjd).length < 2;
  const advice = auto_steer ? null : hasOneValue ? { why: "Advice needs a second value" } : await readAdvice(source);
  return { series, steers, advice, from, to, latestMjd, readMs: Date.now() };
}

function steeringText({ auto_steer, interval_days, isUnchosen }, advice) {
  if (auto_steer && isUnchosen) return "Choose in Settings which outside time to follow";
  const towards = lab.summary.steering_source ? ` to ${lab.summary.steering_source}` : "";
  if (auto_steer)
    return `Steered${towards} automatically, every ${interval_days ? duration(interval_days * DAY_S) : "epoch"}`;
  if (!advice || advice.why) return advice?.why ?? "";
  const remarks = [
    `Advice: ${signed(advice.rate_ns_per_day)} ns/day`,
    advice.limited && "held to the steer limit",
    advice.time_step_ns && `or, since it is far off, step the time by ${signed(advice.time_step_ns, 4)} ns`,
    advice.note && worded(advice.note),
  ];
  return remarks.filter(Boolean).join("; ");
}

function receiverText({ name, status, bias_ns, bias_sigma_ns, away_ns }) {
  if (status === "away") return `${name} is ${signed(away_ns, 4)} ns away, and not followed`;
  if (status === "missing") return `${name} is not being read`;
  return bias_ns ? `${name}: bias ${plusMinus(bias_ns, bias_sigma_ns)} ns` : `${name}: in use`;
}

function untiedText({ source }) {
  return source
    ? `The scale runs free until its first value of ${source} can be used.`
    : "The scale runs free. To tie it to UTC or GPS, add Circular T, or name a receiver among its clocks.";
}

/** `show(tie, advice)` changes only text, so that a button keeps its focus and a figure can be selected. */
function newHeadline() {
  const kinds = ["p.figure", "p.basis", "p.caption", "p.tolerance", "p.caption.receivers", "span.grow"];
  const [figure, basis, calibration, tolerance, receivers, steering] = kinds.map((kind) => element(kind));
  const advised = (label, withStep, title) =>
    patientButton(label, () => openAdvisedSteer(lab.tie.source, withStep), { title });
  const [follow, step] = [
    advised("Follow…", false, "Steer as advised"),
    advised("Step…", true, "Step the time as advised"),
  ];
  const node = element(
    "div.now",
    {},
    figure,
    basis,
    calibration,
    tolerance,
    receivers,
    element("div.advice", {}, steering, follow, step),
  );

  function show(tie, advice) {
    setText(figure, words.figureOf(tie));
    figure.title = `The scale is ${tie.offset_ns > 0 ? "behind" : "ahead of"} ${tie.source}. The ± is one standard deviation.`;
    setText(basis, `${capitalised(tie.basis)} · newest value ${duration(tie.age_s)} old`);
    basis.title = capitalised(`${tie.basis}: ${words.BASES[tie.basis]}`);
    setText(calibration, words.calibrationOf(tie));
    setText(tolerance, words.isHoldingOver(tie) ? "" : words.toleranceOf(tie));
    node.classList.toggle("past", words.isPastTolerance(tie));
    setText(receivers, tie.receivers.map(receiverText).join(" · "));
    receivers.classList.toggle(
      "beyond",
      tie.receivers.some(({ status }) => status !== "ok"),
    );
    setText(steering, steeringText(tie, advice));
    [follow.hidden, step.hidden] = [
      tie.auto_steer || !advice?.rate_ns_per_day,
      tie.auto_steer || !advice?.time_step_ns,
    ];
  }
  return { node, show };
}

/** Gives a function that starts the chart. The figure is cheap, and is asked for at once. */
export function startOutside() {
  const panel = byId("steering");
  const sources = menu("Outside time", (source) => setView({ source }));
  const spanLabels = Object.fromEntries(Object.keys(SPANS_DAYS).map((name) => [name, name]));
  const spans = segments("Span of outside time", spanLabels, (source_span) => setView({ source_span }));
  const plot = newPlot("Outside time minus the scale: its values, the estimate with its uncertainty, and the steers");
  const [headline, meaning, error, why] = [
    newHeadline(),
    element("span.quiet.grow"),
    element("p.error"),
    element("span"),
  ];
  const holdover = element("p.holdover", { hidden: true }, element("strong", {}, "Holdover"), why);
  const accept = button("Accept the jump…", openAcceptance);
  const naming = button("Name a receiver…", openSourceChoice);
  const whenTied = [
    spans.node,
    button("Ask…", () => openQuestion(), { title: "Outside time minus any clock, at any time" }),
    button("Export…", openExport),
  ];
  const body = element("div.tie", {}, headline.node, plot.node);
  const failures = { now: null, chart: null };
  let [held, isCharting] = [null, false];

  function draw() {
    const tie = (lab.report && lab.tie) || { sources: [], receivers: [] };
    setText(error, failureText(failures.now ?? failures.chart));
    setText(byId("steering-title"), tie.tied ? words.differenceOf(tie) : "Outside time");
    setText(meaning, tie.tied || !lab.tie ? "" : untiedText(tie));
    sources.node.hidden = tie.sources.length < 2;
    sources.show(
      tie.source,
      tie.sources.map((name) => [name, name]),
    );
    for (const node of [body, ...whenTied]) node.hidden = !tie.tied;
    naming.hidden = !lab.tie || tie.tied || !lab.clocks.length;
    accept.hidden = !tie.holdover && !tie.receivers?.some(({ status }) => status === "away");
    holdover.hidden = !(tie.tied && words.isHoldingOver(tie));
    panel.classList.toggle("holding", !holdover.hidden);
    panel.parentElement?.classList.toggle("tied", Boolean(tie.tied));
    if (!tie.tied) return;
    setText(why, holdover.hidden ? "" : `${words.whyHoldover(tie)}. ${words.toleranceOf(tie)}.`);
    headline.show(tie, held?.advice);
    spans.show(spanName());
    const isCurrent = held?.series.source === tie.source;
    plot.node.setAttribute("aria-busy", !isCurrent && !failures.chart);
    if (isCurrent) plot.show(describeTie(held, tie));
  }

  const chart = throttled(
    async () => (held = await readChart()),
    CHART_REST_S,
    (failure) => ((failures.chart = failure), draw()),
  );
  let drawnFor = null;
  const now = throttled(readNow, NOW_REST_S, (failure) => {
    failures.now = failure;
    draw();
    if (!isCharting || failure) return;
    // New epochs that cover less than a point of the chart can wait.
    const isBehind =
      held &&
      (lab.report.mjd - held.latestMjd > (held.to - held.from) / POINTS ||
        Date.now() - held.readMs > 5000 * LOOK_EVERY_S);
    const state = JSON.stringify([lab.tie.source, lab.tie.tied, lab.tie.holdover, lab.tie.auto_steer]);
    if (state !== drawnFor) chart.now();
    else if (isBehind) chart.soon();
    drawnFor = state;
  });
  function readAgain() {
    drawnFor = null;
    now.now();
  }
  const look = () => !document.hidden && lab.link === "live" && lab.tie?.source && now.soon();

  const compare = button("Compare…", () => openComparisons(), { title: "Add Circular T, CGGTTS or one value" });
  const controls = element(
    "span.options",
    {},
    whenTied,
    accept,
    naming,
    compare,
    button("Steer…", () => openSteer()),
  );
  panel.firstElementChild.append(sources.node, meaning, controls);
  panel.append(holdover, body, error);
  onDrop(panel, openComparisons);

  on("change reconnected", readAgain);
  on("report", look);
  every(LOOK_EVERY_S, look);
  onVisibility(look);
  watchView(["source"], readAgain);
  watchView(["source_span"], () => (draw(), chart.now()));
  watchView(["time"], draw);
  draw();
  now.now();
  return () => ((isCharting = true), readAgain());
}
