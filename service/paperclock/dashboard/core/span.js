// The stretch of time that is plotted: a preset that ends at the latest epoch, or the dates in the address.

import { DAY_S, mjdOfText } from "./format.js";
import { get, lab } from "./lab.js";
import { atEachEnd } from "./lifetime.js";
import { setView, view } from "./view.js";

export const SPANS_DAYS = { "1h": 1 / 24, "1d": 1, "7d": 7, "30d": 30, "1y": 365.25, all: Infinity };
// The page opens on no more than this, so that a fast cadence doesn't make every visit read millions of epochs.
const USUAL_EPOCHS = 20_000;
const SHORTEST_DAYS = 5 / DAY_S;

let usualSpan = null;
atEachEnd(() => (usualSpan = null));

/** Call before the rest, once the scale has an epoch. */
export async function learnRecord() {
  const { sequence, mjd } = lab.report;
  if (usualSpan || sequence <= USUAL_EPOCHS || view.span || zoomed()) return;
  const recent = await get(`epochs/${sequence - USUAL_EPOCHS}`);
  usualSpan = ["30d", "7d", "1d"].find((name) => SPANS_DAYS[name] <= mjd - recent.mjd) ?? "1h";
}

/** The address's `{from, to}` in MJD. One may be null, for the record's own end. */
export function zoomed() {
  const [from, to] = [view.from, view.to].map(mjdOfText);
  if (from && to && from > to) return { from: to, to: from };
  return from || to ? { from, to } : null;
}

export const spanName = () => (zoomed() ? "" : view.span || (usualSpan ?? "30d"));

/** `{from, to}` in MJD. */
export function span() {
  const to = zoomed()?.to ?? Math.max(lab.report.mjd, zoomed()?.from ?? 0);
  const from = zoomed() ? (zoomed().from ?? lab.firstMjd) : Math.max(lab.firstMjd, to - SPANS_DAYS[spanName()]);
  return { from: Math.min(from, to - SHORTEST_DAYS), to };
}

/** For a query. An end that the record sets is left out, so that no rounding of an MJD can cut off an epoch. */
export function spanQuery() {
  const { from } = span();
  return { from: from > lab.firstMjd ? from : null, to: zoomed()?.to };
}

/** The view's parameters for a zoom, kept inside the record. */
export function zoomOf(from, to) {
  const days = Math.max(to - from, SHORTEST_DAYS);
  if (days >= lab.report.mjd - lab.firstMjd) return { span: "all", from: "", to: "" };
  const start = Math.max(lab.firstMjd, Math.min(from, lab.report.mjd - days));
  // Rounded outwards, so that a zoom to the record's end keeps its last epoch.
  return { from: (Math.floor(start * 1e6) / 1e6).toFixed(6), to: (Math.ceil((start + days) * 1e6) / 1e6).toFixed(6) };
}

/** With no ends, back to the live view. */
export const zoomTo = (from, to) => setView(from == null ? { from: "", to: "", event: "" } : zoomOf(from, to));

/** Scales the span about its middle, and shifts it by a share of its length. */
export function move(factor, shift) {
  if (!lab.report) return;
  const { from, to } = span();
  const [middle, half] = [(from + to) / 2 + shift * (to - from), (factor * (to - from)) / 2];
  zoomTo(middle - half, middle + half);
}

export const recordDays = () => lab.report.mjd - lab.firstMjd;
/** A clock's wander over a span shows only in a record of three such spans, as a Hadamard deviation needs. */
export const isTooShortFor = (seconds) => recordDays() * DAY_S < 3 * seconds;
export const meanIntervalDays = () => recordDays() / Math.max(lab.report.sequence - 1, 1);
