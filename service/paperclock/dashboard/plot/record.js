// The plotted stretch of history. It is read whole when the view changes; after that, only its new end is read.

import { get, lab } from "../core/lab.js";
import { atEachEnd } from "../core/lifetime.js";
import { plotted, withReadings } from "../core/selection.js";
import { thin, withoutFrequencySteps } from "./series.js";
import { learnRecord, span, spanName, spanQuery, zoomed } from "../core/span.js";
import { view } from "../core/view.js";

const POINTS_A_CLOCK = 1000;
const MOST_POINTS = 20_000;
export const MOST_MARKS = 500;
const STEP_KINDS = ["time_step", "frequency_step", "adjustment"];

/** `rows` maps each clock to its rows. `events` are the newest up to the span's end. */
export const record = { rows: new Map(), events: [], eventsOutdated: true };

let held = { question: null, report: null };
atEachEnd(() => (held = { question: null, report: null }));

const pointsAClock = () => Math.min(POINTS_A_CLOCK, Math.floor(MOST_POINTS / plotted().length));

const without = () => [view.steps !== "kept" && "steps", view.steers === "removed" && "steers"].filter(Boolean);

/** When this changes, the whole span must be fetched again. */
export const question = () => JSON.stringify([withReadings(plotted()), spanName(), zoomed(), without()]);
export const isCurrent = () => held.question === question();

/** Whether the epochs since the last fetch cover less than one point of the plot. */
export function lagIsInvisible() {
  if (!isCurrent() || record.eventsOutdated) return false;
  const { from, to } = span();
  return lab.report.mjd - held.report.mjd < (to - from) / POINTS_A_CLOCK;
}

export async function updateRecord() {
  if (!lab.report || !lab.clocks.length) return;
  await learnRecord();
  const [asked, whole, names, points] = [question(), !isCurrent(), withReadings(plotted()), pointsAClock()];
  const { from, to } = spanQuery();
  const query = { clock: names, to, points, columns: "z,residual_ns,steer_ns", without: without() };
  const [latest, oldestMjd] = [lab.report, span().from];
  // Events first: a step that is logged between the two requests is then seen as new in the next update.
  const eventsDue = whole || record.eventsOutdated;
  record.eventsOutdated = false;
  try {
    const events = eventsDue ? await get("events", { to, newest_first: true, limit: MOST_MARKS }) : record.events;
    const start = whole ? { mjd: -Infinity, epoch: from } : firstChanged(events, from);
    if (whole || start.mjd <= (to ?? Infinity)) {
      const rows = await get("history", { ...query, from: start.epoch });
      record.rows = merged(whole ? new Map() : record.rows, rows, names, oldestMjd, start.mjd, points);
    }
    [record.events, held] = [events, { question: asked, report: latest }];
  } catch (error) {
    record.eventsOutdated = true;
    throw error;
  }
}

/** Each clock's rows as they are to be drawn. */
export function rowsToDraw() {
  return new Map(
    [...record.rows].map(([name, rows]) => {
      const clock = lab.clocks.find((each) => each.name === name);
      const events = record.events.filter((event) => event.clock === name);
      if (view.steps === "kept" || !events.some(({ kind }) => kind === "frequency_step")) return [name, rows];
      // Where white and random-walk frequency noise balance, a mean rate is at its best.
      const widthDays = (Math.sqrt(3) * clock.white_fm_ns) / clock.walk_fm_ns_per_day || Infinity;
      return [name, withoutFrequencySteps(rows, events, widthDays, view.steers !== "removed")];
    }),
  );
}

/** A step is dated before the epoch that found it, so taking it out changes rows that are already held. */
function firstChanged(events, from) {
  const known = new Set(record.events.map(({ id }) => id));
  const steps = events.filter(({ id, kind, mjd }) => !known.has(id) && STEP_KINDS.includes(kind) && mjd != null);
  const first = steps.reduce((earliest, step) => (step.mjd < earliest.mjd ? step : earliest), held.report);
  return first.mjd < from ? { mjd: -Infinity, epoch: from } : first;
}

function merged(before, rows, names, oldestMjd, fromMjd, points) {
  const kept = (name) => (before.get(name) ?? []).filter(({ mjd }) => mjd >= oldestMjd && mjd < fromMjd);
  const byClock = new Map(names.map((name) => [name, kept(name)]));
  for (const row of rows) byClock.get(row.clock).push(row);
  for (const [name, own] of byClock) if (own.length > 2 * points) byClock.set(name, thin(own, Math.floor(points / 2)));
  return byClock;
}
