// The plot of outside time minus the scale: the evidence, the smoothed past, the prediction, the tolerance and the steers.

import { namedMoment, signed } from "../core/format.js";
import { markOf } from "../core/kinds.js";
import { differenceOf, figureOf } from "../core/tie.js";
import { view } from "../core/view.js";
import { extent, plainAxis, timeAxis } from "./axes.js";

// The share of the height that the line of the steers takes, under the rest.
const STEERS_SHARE = 0.2;
const MANY_POINTS = 120;
const RECEIVER_COLOURS = ["--clock-2", "--clock-4", "--clock-5", "--clock-8"];
const SYMBOL = { dot: 0, ring: 5, hollowDiamond: 8 };

const when = (mjd) => namedMoment({ mjd }, view.time);
const pick = (values, indices) => indices.map((index) => values[index]);

function estimateLine(series, indices, looks) {
  const [x, y, sigmas, bases] = ["mjd", "offset_ns", "sigma_ns", "basis"].map((name) => pick(series[name], indices));
  const [lower, upper] = [-1, 1].map((side) => y.map((ns, index) => (ns == null ? null : ns + side * sigmas[index])));
  const describe = (index) => [
    `${differenceOf(series)}: ${figureOf({ offset_ns: y[index], sigma_ns: sigmas[index] })}, ${bases[index]}`,
    when(x[index]),
  ];
  return { colour: "--accent", x, y, lower, upper, isBand: true, describe, ...looks };
}

/** The prediction starts from the last smoothed point, so that the two join. */
function estimateLines(series) {
  const all = [...series.mjd.keys()];
  const pastEnd = series.basis.findLastIndex((basis) => basis && basis !== "predicted");
  return [
    estimateLine(series, all.slice(0, pastEnd + 1), {}),
    estimateLine(series, all.slice(Math.max(pastEnd, 0)), { name: "predicted", dashed: true }),
  ];
}

function evidenceLine({ kind, name, mjd, offset_ns, used }, isUsed, number) {
  const indices = [...mjd.keys()].filter((index) => used[index] === isUsed);
  const [x, values] = [pick(mjd, indices), pick(offset_ns, indices)];
  const label = kind === "rapid" ? `rapid ${name}` : name;
  const describe = (index) => [`${label}: ${signed(values[index], 4)} ns${isUsed ? "" : ", not used"}`, when(x[index])];
  const line = { x, y: values, joined: false, describe };
  if (!isUsed) return { ...line, colour: "--alarm", symbol: SYMBOL.hollowDiamond };
  const colour = kind === "receiver" ? RECEIVER_COLOURS[number % RECEIVER_COLOURS.length] : "--ink";
  if (kind === "receiver" || x.length > MANY_POINTS) return { ...line, name: label, colour, dots: 2.5 };
  return { ...line, name: label, colour, symbol: kind === "rapid" ? SYMBOL.ring : SYMBOL.dot };
}

/** Automatic steers are too many to mark, so the rate that they add up to gets a strip at the foot. */
function steersLine({ mjd, steer_rate_ns_per_day }, latestMjd, foot, top) {
  const rates = steer_rate_ns_per_day.map((rate, index) => (mjd[index] <= latestMjd ? rate : null));
  const { min, max } = extent(rates) ?? {};
  if (!(max > min)) return null;
  const y = rates.map((rate) =>
    rate == null ? null : foot + (top - foot) * (0.1 + (0.75 * (rate - min)) / (max - min)),
  );
  const describe = (index) => [`Steers in force: ${signed(rates[index], 4)} ns/day`, when(mjd[index])];
  return { name: "steers", colour: "--quiet", x: mjd, y, describe };
}

export function describeTie({ series, steers, from, to, latestMjd }, { tolerance_ns }) {
  const estimates = estimateLines(series);
  const [used, unused] = [true, false].map((isUsed) =>
    series.evidence.map((each, number) => evidenceLine(each, isUsed, number)),
  );
  const values = [0, ...estimates.flatMap(({ lower, upper }) => [...lower, ...upper]), ...used.flatMap(({ y }) => y)];
  const reach = extent(values);
  // A tolerance far outside the line would flatten it, and so would a wild value, which is drawn at the edge.
  const limits = [-tolerance_ns, tolerance_ns].filter((ns) => ns && Math.abs(ns) < 3 * Math.max(-reach.min, reach.max));
  const y = plainAxis([...values, ...limits]);
  const pinned = unused
    .filter(({ x }) => x.length)
    .map((line, index) => ({
      ...line,
      name: index ? undefined : "not used",
      y: line.y.map((ns) => Math.min(Math.max(ns, y.min), y.max)),
    }));
  const foot = y.min - ((y.max - y.min) * STEERS_SHARE) / (1 - STEERS_SHARE);
  const steering = steersLine(series, latestMjd, foot, y.min);
  return {
    x: timeAxis(from, to, view.time),
    y: steering ? { ...y, min: foot, ticks: (pixels) => y.ticks(pixels * (1 - STEERS_SHARE)) } : y,
    lines: [...used, ...pinned, ...estimates, steering].filter(Boolean),
    marks: steers.filter(({ mjd, withdrawn_by }) => mjd != null && !withdrawn_by).map(markOf),
    levels: [0],
    limits: limits.map((at) => ({ at, label: "tolerance" })),
  };
}
