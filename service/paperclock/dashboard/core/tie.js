// An answer about outside time minus the scale, or minus a clock, in words.

import { DAY_S, duration, mjdOfTime, namedMoment, plusMinus, signed, significant } from "./format.js";
import { isTooShortFor } from "./span.js";
import { view } from "./view.js";

export const BASES = {
  final: "between values that will not be revised",
  provisional: "rests on rapid UTC or on a receiver, and later values may change it",
  predicted: "after the newest value",
};

export const differenceOf = ({ source, clock }) => `${source} − ${clock ?? "scale"}`;

export const figureOf = ({ offset_ns, sigma_ns }) => `${plusMinus(offset_ns, sigma_ns)} ns`;

export const calibrationOf = ({ calibration_ns }) =>
  calibration_ns == null
    ? "The ± leaves out the link's calibration, which was not stated"
    : `The ± leaves out the link's calibration, ±${significant(calibration_ns, 2)} ns`;

/** The scale runs on its own clocks, since the source has jumped or has fallen silent. */
export const isHoldingOver = (tie) => tie.holdover || tie.overdue;

export const isPastTolerance = ({ offset_ns, tolerance_ns }) => Math.abs(offset_ns) > (tolerance_ns ?? Infinity);

export function whyHoldover({ source, holdover, holdover_since: epoch, jump_ns, age_s }) {
  if (!holdover) return `${source} is overdue: its newest value is ${duration(age_s)} old`;
  const since = epoch ? ` since ${namedMoment({ epoch, mjd: mjdOfTime(epoch) }, view.time)}` : "";
  const size = jump_ns == null ? "away" : `${signed(jump_ns, 4)} ns`;
  return `${source} is ${size} from the clocks' prediction, and has not been followed${since}`;
}

export function toleranceOf(tie) {
  const { tolerance_ns, tolerance_in_s, mjd } = tie;
  if (tolerance_ns == null) return "No tolerance is set";
  const tolerance = `tolerance of ±${tolerance_ns} ns`;
  if (isPastTolerance(tie)) return `Past the ${tolerance}`;
  if (tolerance_in_s === 0) return `The ${tolerance} may have been reached`;
  if (!isHoldingOver(tie)) return `Within the ${tolerance}`;
  const caveat = isTooShortFor(tolerance_in_s ?? 365 * DAY_S) ? ", but the record is too short to be sure" : "";
  if (tolerance_in_s == null) return `The ${tolerance} should hold for over a year${caveat}`;
  const when = namedMoment({ mjd: mjd + tolerance_in_s / DAY_S }, view.time).replace(/:\d\d UTC/, " UTC");
  return `The ${tolerance} may be reached in ${duration(tolerance_in_s)}, at about ${when}${caveat}`;
}
