// The history panel: its controls, and when to read and draw.

import { button, byId, element, segments, setText, tickBox } from "../core/dom.js";
import { moment, namedMoment } from "../core/format.js";
import { textOf } from "../core/kinds.js";
import { failureText, lab, on } from "../core/lab.js";
import { onVisibility } from "../core/lifetime.js";
import { pinPlotted } from "../core/selection.js";
import { throttled } from "../core/throttle.js";
import { newPlot } from "../plot/plot.js";
import { MOST_MARKS, isCurrent, lagIsInvisible, record, rowsToDraw, updateRecord } from "../plot/record.js";
import { SPANS_DAYS, move, span, spanName, zoomTo, zoomed } from "../core/span.js";
import { QUANTITIES, describeHistory } from "../plot/traces.js";
import { setView, view, watchView } from "../core/view.js";

const REST_S = 2;
const LONGEST_LAG_S = 30;
const MOVES = [
  { label: "Earlier", sign: "‹", keys: ["ArrowLeft"], factor: 1, shift: -0.5 },
  { label: "Zoom out", sign: "−", keys: ["-", "ArrowDown"], factor: 2, shift: 0 },
  { label: "Zoom in", sign: "+", keys: ["+", "=", "ArrowUp"], factor: 0.5, shift: 0 },
  { label: "Later", sign: "›", keys: ["ArrowRight"], factor: 1, shift: 0.5 },
];
const MEANINGS = {
  offset: "Clock − scale",
  rate: "Clock − scale",
  weight: "Share of the scale",
  residual: "Reading − prediction (outliers at the edge)",
  z: "Test statistic (outliers at the edge)",
};

function onkeydown(event) {
  const wanted = MOVES.find(({ keys }) => keys.includes(event.key));
  if (event.ctrlKey || event.metaKey || event.altKey || !(wanted || event.key === "0")) return;
  event.preventDefault();
  if (wanted) move(wanted.factor, wanted.shift);
  else zoomTo();
}

function caption({ plot, lanes }) {
  const { from, to } = span();
  const ends = [from, to].map((mjd) => moment({ mjd }, view.time).replace(to - from > 0.1 ? /:\d\d$/ : /$/, ""));
  const cutShort = record.events.length === MOST_MARKS && record.events.at(-1).mjd > from;
  return [
    `${MEANINGS[plot]}, ${lanes ? "↕ is each lane's height" : `in ${QUANTITIES[plot].unit}`}`,
    view.time === "mjd" ? `MJD ${ends.join(" to ")}` : `${ends.join(" to ")} UTC`,
    cutShort && `only the last ${MOST_MARKS} events are marked`,
  ]
    .filter(Boolean)
    .join(" · ");
}

/** Resolves once the first plot is drawn, or has failed. */
export function startHistory() {
  const panel = byId("history");
  const labels = Object.fromEntries(Object.entries(QUANTITIES).map(([name, { label }]) => [name, label]));
  const quantities = segments("Quantity", labels, (plot) => setView({ plot }));
  const spanLabels = Object.fromEntries(Object.keys(SPANS_DAYS).map((name) => [name, name]));
  const spans = segments("Span", spanLabels, (name) => setView({ span: name, from: "", to: "", event: "" }));
  const moves = MOVES.map(({ label, sign, factor, shift }) =>
    button(sign, () => move(factor, shift), { "aria-label": label, title: label }),
  );
  const removal = (name) => (ticked) => setView({ [name]: ticked ? "removed" : "kept" });
  const line = tickBox("Remove line", removal("line"), "Take out each clock's mean offset and rate over the span");
  const steps = tickBox("Remove steps", removal("steps"), "Take out logged steps and adjustments");
  const steers = tickBox("Remove steers", removal("steers"), "Show the clocks against the free scale");
  const lanes = tickBox(
    "Lanes",
    (ticked) => setView({ layout: ticked ? "lanes" : "overlaid" }),
    "A scale for each clock",
  );
  // Always there: if it came with the first zoom, it would move the buttons from under the second.
  const live = button("Live", () => zoomTo(), { class: "live", title: "Back to the live view" });
  const dates = button("Dates…", async () => (await import("../dialogs/dates.js")).openDates());
  const plot = newPlot("The clocks' history. Arrow keys zoom and move; 0 goes back to the live view.", zoomTo);
  const [note, error, pointedOut] = ["p.caption", "p.error", "p.pointed"].map((kind) => element(kind));
  plot.node.tabIndex = 0;
  plot.node.addEventListener("keydown", onkeydown);
  panel.firstElementChild.append(quantities.node, element("span.grow"), spans.node, dates);
  const options = element(
    "div.options",
    {},
    line.node,
    steps.node,
    steers.node,
    lanes.node,
    element("span.grow"),
    element("span.segments", {}, moves, live),
  );
  panel.append(options, plot.node, error, pointedOut, note);

  function draw() {
    const choices = {
      plot: view.plot,
      removeLine: view.line !== "kept",
      // Weights are shares of one whole, so they belong on one axis.
      lanes: view.layout !== "overlaid" && view.plot !== "weight",
      time: view.time,
      event: view.event,
      threshold: lab.summary.threshold,
    };
    quantities.show(choices.plot);
    spans.show(spanName());
    line.show(choices.removeLine);
    steps.show(view.steps !== "kept");
    steers.show(view.steers === "removed");
    lanes.show(choices.lanes);
    line.node.hidden = steps.node.hidden = steers.node.hidden = !["offset", "rate"].includes(choices.plot);
    lanes.node.hidden = choices.plot === "weight";
    live.classList.toggle("paused", Boolean(zoomed()?.to));
    plot.node.setAttribute("aria-busy", Boolean(lab.report && lab.clocks.length) && !isCurrent());
    if (!lab.report || !lab.clocks.length) return plot.show({ lines: [], empty: "No readings yet" });
    if (!isCurrent()) return;
    plot.show(describeHistory({ rows: rowsToDraw(), events: record.events }, span(), choices));
    setText(note, caption(choices));
    const event = record.events.find(({ id }) => String(id) === view.event);
    setText(pointedOut, event ? `${namedMoment(event, view.time)}: ${textOf(event)}` : "");
  }

  const update = throttled(updateRecord, REST_S, (failure) => {
    setText(error, failureText(failure));
    draw();
  });
  on("events reconnected", () => (record.eventsOutdated = true));
  let lagTimer = null;
  function catchUp() {
    clearTimeout(lagTimer);
    lagTimer = null;
    if (!document.hidden) update.soon();
  }
  on("report events", () => (lagIsInvisible() ? (lagTimer ??= setTimeout(catchUp, 1000 * LONGEST_LAG_S)) : catchUp()));
  on("reconnected", update.now);
  onVisibility(catchUp);
  on("status", pinPlotted);
  watchView(["clock"], pinPlotted);
  watchView(["clock", "span", "from", "to", "steps", "steers"], update.now);
  watchView(["clock", "span", "from", "to", "steps", "steers", "plot", "line", "layout", "time", "event"], draw);
  pinPlotted();
  draw();
  return update.now();
}
