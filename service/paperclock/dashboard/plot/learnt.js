// What the scale has learnt of a clock's stability, as lines of a sigma-tau plot.

import { duration, scientific, significant } from "../core/format.js";
import { logAxis } from "./axes.js";

export const LEARNT_KEY = "Filled: measured. Hollow and dashed: the other clocks can't resolve it there, so it is only";

export const guessOf = ({ adev, type }) =>
  adev ? "its datasheet's figure" : type ? "its type's figure" : "a first guess";

export const tauText = (tau_s) => `${significant(tau_s)} s${tau_s < 120 ? "" : ` (${duration(tau_s)})`}`;

/** A dashed line through all points, under a solid one through those that are measured. */
export function learntLines(clock, colour, name) {
  const points = clock.learnt ?? [];
  const [x, y] = [points.map(({ tau_s }) => tau_s), points.map(({ hadamard }) => hadamard)];
  const describe = (index) => [
    `${clock.name}: ${scientific(y[index], 2)} at ${tauText(x[index])}`,
    points[index].measured ? "measured" : `not measured: only ${guessOf(clock)}`,
  ];
  const measured = y.map((value, index) => (points[index].measured ? value : null));
  return [
    { name, colour, x, y, dashed: true, width: 1, symbol: 5, describe },
    { colour, x, y: measured, width: 2, symbol: 0, describe },
  ];
}

export function sigmaTau(lines, empty) {
  const [x, y] = ["x", "y"].map((axis) => lines.flatMap((line) => line[axis]));
  return { x: logAxis(x, 1.3), y: logAxis(y, 2.5, true), lines, empty };
}
