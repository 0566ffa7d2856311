// Each steered output minus the scale, as it really is: no line, step or steer is taken out.

import { plainAxis, timeAxis } from "../plot/axes.js";
import { byId, element, setText } from "../core/dom.js";
import { fixed, namedMoment, signed } from "../core/format.js";
import { markOf } from "../core/kinds.js";
import { failureText, get, lab, on } from "../core/lab.js";
import { onVisibility } from "../core/lifetime.js";
import { newPlot } from "../plot/plot.js";
import { COLOURS } from "../core/selection.js";
import { points } from "../plot/series.js";
import { learnRecord, span, spanQuery, zoomTo, zoomed } from "../core/span.js";
import { throttled } from "../core/throttle.js";
import { view, watchView } from "../core/view.js";

const POINTS = 1000;
const MOST_MARKS = 200;
const REST_S = 5;
const LONGEST_LAG_MS = 30_000;

const outputs = () => lab.clocks.filter(({ output }) => output);

async function readOutputs() {
  const clock = outputs().map(({ name }) => name);
  if (!clock.length || !lab.report) return null;
  await learnRecord();
  const [drawn, { from, to }] = [span(), spanQuery()];
  const [rows, events] = await Promise.all([
    get("history", { clock, from, to, points: POINTS }),
    get("events", { clock, from, to, newest_first: true, limit: MOST_MARKS }),
  ]);
  return { drawn, rows, events, readMs: Date.now() };
}

function lineOf({ name }, rows) {
  const own = rows.filter((row) => row.clock === name);
  const { x, y, rows: shown } = points(own, (row) => (row.status === "missing" ? null : row.offset_ns));
  const describe = (index) => [`${name} − scale: ${signed(y[index], 4)} ns`, namedMoment(shown[index], view.time)];
  const colour = `--clock-${lab.clocks.findIndex((clock) => clock.name === name) % COLOURS}`;
  return { name, colour, x, y, describe };
}

function describePlot({ drawn, rows, events }) {
  const lines = outputs().map((clock) => lineOf(clock, rows));
  const values = lines.flatMap(({ y }) => y);
  const furthestNs = Math.max(0, ...values.map(Math.abs));
  // A tolerance far outside the line would flatten it.
  const near = outputs().filter(({ output }) => output.tolerance_ns < 5 * furthestNs);
  const levels = [0, ...new Set(near.flatMap(({ output }) => [-output.tolerance_ns, output.tolerance_ns]))];
  return {
    x: timeAxis(drawn.from, drawn.to, view.time),
    y: plainAxis([...levels, ...values]),
    lines,
    levels,
    marks: events.filter(({ mjd, kind }) => mjd != null && kind !== "suspect").map(markOf),
    empty: "No readings in this span",
  };
}

/** The newest reading of it that the page has. Where it was not read, a row holds only a prediction. */
function lastMeasured(name, rows) {
  const wasRead = (row) => row && row.status !== "missing" && row.offset_ns != null;
  const latest = lab.report?.clocks.find((row) => row.name === name);
  if (wasRead(latest)) return { ...latest, epoch: lab.report.epoch, mjd: lab.report.mjd, isLatest: true };
  return zoomed()?.to ? null : rows.findLast((row) => row.clock === name && wasRead(row));
}

function stateOf({ name, output }, rows) {
  const row = lastMeasured(name, rows);
  if (!row) return { text: `${name} was not read at the latest epoch` };
  const isPast = Math.abs(row.offset_ns) > output.tolerance_ns;
  const doubt = {
    suspect: "; it jumped or was misread, which its next reading will tell",
    rejected: "; that reading was rejected",
  }[row.status];
  const text =
    `${name}: ${fixed(row.offset_ns, 3, { sign: true })} ns, ${isPast ? "past" : "within"} its tolerance of ` +
    `±${output.tolerance_ns} ns, measured at ${namedMoment(row, view.time)}${row.isLatest ? (doubt ?? "") : " and not since"}`;
  return { text, isPast };
}

export function startOutputs() {
  const panel = byId("outputs");
  const plot = newPlot("Each output minus the scale, with its tolerance", zoomTo);
  const [states, error] = [element("p.caption"), element("p.error")];
  panel.firstElementChild.append(element("span.quiet.grow", {}, "output − scale, ns, as measured"));
  panel.append(plot.node, error, states);
  let held = null;

  const draw = () => plot.show(held ? describePlot(held) : { lines: [], empty: "No readings yet" });
  const read = async () => (held = await readOutputs());
  const update = throttled(read, REST_S, (failure) => {
    setText(error, failureText(failure));
    showStates();
    draw();
  });

  function showStates() {
    panel.hidden = !outputs().length;
    const all = outputs().map((clock) => stateOf(clock, held?.rows ?? []));
    setText(states, all.map(({ text }) => text).join(" · "));
    states.classList.toggle(
      "beyond",
      all.some(({ isPast }) => isPast),
    );
  }

  /** New epochs that cover less than a point of the plot can wait. */
  function isBehind() {
    if (!held) return true;
    const { from, to } = held.drawn;
    return span().to - to > (to - from) / POINTS || Date.now() - held.readMs > LONGEST_LAG_MS;
  }

  on("status", showStates);
  on("report", () => !document.hidden && isBehind() && update.soon());
  on("events", update.soon);
  on("reconnected", update.now);
  onVisibility(() => document.hidden || update.soon());
  watchView(["span", "from", "to"], update.now);
  watchView(["time"], () => (draw(), showStates()));
  showStates();
  update.now();
}
