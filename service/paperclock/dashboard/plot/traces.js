// The history plot's description: one quantity of each clock, overlaid or in lanes, with the events marked.

import { extent, plainAxis, timeAxis } from "./axes.js";
import { namedMoment, signed, significant } from "../core/format.js";
import { markOf } from "../core/kinds.js";
import { colourOf } from "../core/selection.js";
import { lineThrough, points } from "./series.js";

const LANE_FILL = 0.76;
const FEW_POINTS = 40;

// A clock that was not read has only a prediction, which is no measurement to plot.
const ifRead = (row, value) => (row.status === "missing" ? null : value);

export const QUANTITIES = {
  offset: { label: "Offsets", unit: "ns", of: (row) => ifRead(row, row.offset_ns) },
  rate: { label: "Rates", unit: "ns/day", of: (row) => ifRead(row, row.rate_ns_per_day) },
  weight: { label: "Weights", unit: "%", of: (row) => (row.weight == null ? null : 100 * row.weight) },
  residual: { label: "Residuals", unit: "ns", of: (row) => row.residual_ns, scattered: true },
  z: { label: "z", unit: "σ", of: (row) => row.z, scattered: true },
};

/** What "line removed" takes from each row: the offsets' straight line, or its slope from the rates. */
function baseline(rows, plot) {
  const line = lineThrough(rows);
  const mjd = rows[0]?.mjd ?? 0;
  return { offset: (row) => line(row.mjd), rate: () => line(mjd + 1) - line(mjd) }[plot];
}

/** One fault's residual would flatten all the others, so it is drawn at the edge. */
function pinned(values, plot, threshold) {
  const sizes = values.map(Math.abs).sort((a, b) => a - b);
  const most = plot === "z" ? 2 * threshold : 4 * sizes[Math.floor(0.9 * sizes.length)];
  return values.map((value) => (value == null ? null : Math.max(-most, Math.min(most, value))));
}

function lineOf(name, rows, { plot, removeLine, time, threshold }) {
  const { of, unit, scattered } = QUANTITIES[plot];
  const base = (removeLine && baseline(rows, plot)) || (() => 0);
  const found = points(rows, (row) => (of(row) == null ? null : of(row) - base(row)));
  function describe(index) {
    const row = found.rows[index];
    const status = row.status === "ok" ? "" : ` (${row.status})`;
    const digits = Math.abs(found.y[index]) >= 100 ? Math.floor(Math.log10(Math.abs(found.y[index]))) + 3 : 4;
    return [`${name}: ${signed(found.y[index], digits)} ${unit}${status}`, namedMoment(row, time)];
  }
  const y = scattered ? pinned(found.y, plot, threshold) : found.y;
  const dots = scattered ? 2 : found.x.length <= FEW_POINTS ? 4 : 0;
  return { name, colour: colourOf(name), x: found.x, y, dots, joined: !scattered, describe };
}

/** Each line gets a strip and a scale of its own, since a maser and a caesium clock differ a hundredfold. */
function inLanes(lines, unit) {
  const lanes = lines.map((line, index) => {
    const { min, max } = extent(line.y);
    const middle = lines.length - index - 0.5;
    const y = line.y.map((value) =>
      value == null ? null : middle + (LANE_FILL * (value - (min + max) / 2)) / (max - min || 1),
    );
    return { ...line, y, labelAt: middle, height: `↕ ${significant(max - min, 2)} ${unit}` };
  });
  const ticks = (pixels) =>
    pixels / lanes.length < 11 ? [] : lanes.map((lane) => ({ at: lane.labelAt, label: lane.height }));
  return { lines: lanes, y: { min: 0, max: lanes.length, ticks } };
}

/** In lanes a clock's event sits on its own line. */
function onLine(mark, line) {
  if (!line) return mark;
  const next = line.x.findIndex((mjd) => mjd >= mark.at);
  const height = next < 0 ? line.y.at(-1) : (line.y[next] ?? line.y[next - 1]);
  return { ...mark, height };
}

/** `choices` is `{plot, removeLine, lanes, time, threshold, event}`; the last is the `id` of an event to point out. */
export function describeHistory(record, span, choices) {
  const every = [...record.rows].map(([name, rows]) => lineOf(name, rows, choices)).filter((line) => line.x.length);
  const levels = choices.plot === "z" && !choices.lanes ? [-choices.threshold, choices.threshold] : [];
  const { lines, y } = choices.lanes
    ? inLanes(every, QUANTITIES[choices.plot].unit)
    : { lines: every, y: plainAxis([...levels, ...every.flatMap((line) => line.y)]) };
  const isChosen = ({ id }) => String(id) === choices.event;
  const isMarked = ({ kind, clock }) => kind !== "suspect" && (!clock || record.rows.has(clock));
  const marks = record.events
    .filter((event) => event.mjd != null && (isMarked(event) || isChosen(event)))
    .map((event) => {
      const mark = { ...markOf(event), isChosen: isChosen(event) };
      return onLine(mark, choices.lanes && lines.find((line) => line.name === event.clock));
    });
  return { x: timeAxis(span.from, span.to, choices.time), y, lines, marks, levels, empty: "No readings in this span" };
}
