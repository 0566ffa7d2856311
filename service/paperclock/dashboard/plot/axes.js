// Ticks and their labels for time, plain and logarithmic axes. An axis is `{min, max, log, ticks(pixels)}`.

import { DAY_S, dateOf, decimalsFor, fixed, mjdOf, powerOfTen } from "../core/format.js";

const CLOCK_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
const UTC_STEPS_DAYS = [...CLOCK_STEPS_S.map((seconds) => seconds / DAY_S), 1, 2, 3, 7, 14];
const MONTH_STEPS = [1, 2, 3, 6, 12, 24, 60, 120, 600];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** The least of 1, 2 or 5 times a power of ten that is not below `size`. */
export function roundUp(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return [1, 2, 5, 10].find((factor) => factor * power >= size) * power;
}

function multiples(min, max, step) {
  const first = Math.ceil(min / step);
  return Array.from({ length: Math.max(0, Math.floor(max / step) - first + 1) }, (_, index) => (first + index) * step);
}

function utcTicks(min, max, leastDays) {
  const step = UTC_STEPS_DAYS.find((days) => days >= leastDays);
  if (step) {
    return multiples(min, max, step).map((at) => {
      const date = dateOf(at);
      const time = date.toISOString().slice(11, step * DAY_S < 59 ? 19 : 16);
      return { at, label: /[1-9]/.test(time) ? time : `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}` };
    });
  }
  const monthOf = (mjd) => 12 * dateOf(mjd).getUTCFullYear() + dateOf(mjd).getUTCMonth();
  const months = MONTH_STEPS.find((count) => 30.5 * count >= leastDays) ?? MONTH_STEPS.at(-1);
  return multiples(monthOf(min) + 1, monthOf(max), months).map((month) => {
    const year = Math.floor(month / 12);
    return { at: mjdOf(Date.UTC(year, month % 12)), label: month % 12 ? MONTHS[month % 12] : String(year) };
  });
}

/** Its values are always MJD; `form` chooses the labels. */
export function timeAxis(min, max, form) {
  function ticks(pixels) {
    if (form !== "mjd") return utcTicks(min, max, ((max - min) * 64) / pixels);
    const step = roundUp(((max - min) * 90) / pixels);
    return multiples(min, max, step).map((at) => ({ at, label: at.toFixed(decimalsFor(step, 1)) }));
  }
  return { min, max, ticks };
}

export function extent(values) {
  let [min, max] = [Infinity, -Infinity];
  for (const value of values) if (value != null) [min, max] = [Math.min(min, value), Math.max(max, value)];
  return min <= max ? { min, max } : null;
}

export function plainAxis(values) {
  const found = extent(values) ?? { min: 0, max: 0 };
  const margin = Math.max(0.06 * (found.max - found.min), 1e-12 * Math.abs(found.max), 1e-6);
  const [min, max] = [found.min - margin, found.max + margin];
  function ticks(pixels) {
    const step = roundUp(((max - min) * 28) / pixels);
    return multiples(min, max, step).map((at) => ({ at, label: fixed(at, decimalsFor(step, 1)) }));
  }
  return { min, max, ticks };
}

/** A tick a decade, and at least one; with `isFine`, more where there are few decades. `margin` is the factor of room at either end. */
export function logAxis(values, margin, isFine) {
  const found = extent(values.filter((value) => value > 0)) ?? { min: 1, max: 10 };
  const room = Math.max(margin, Math.sqrt((20 * found.min) / found.max));
  const [min, max] = [found.min / room, found.max * room];
  const exponents = multiples(Math.log10(min) - 1, Math.log10(max), 1);
  const factors = isFine && max / min < 200 ? [1, 3] : [1];
  const tick = (exponent) => (factor) => ({
    at: factor * 10 ** exponent,
    label: (factor > 1 ? `${factor}×` : "") + powerOfTen(exponent),
  });
  const ticks = () =>
    exponents.flatMap((exponent) => factors.map(tick(exponent))).filter(({ at }) => min <= at && at <= max);
  return { min, max, log: true, ticks };
}
