// Which clocks the table shows, and in which order. Trouble comes first, unless the address asks for another order.

import { lab } from "./lab.js";
import { LEVELS, inForce } from "./levels.js";
import { meanIntervalDays } from "./span.js";
import { isStale } from "./verdict.js";
import { setView, view } from "./view.js";

const STATUSES = ["rejected", "suspect", "missing", "unread", "stale", "learning", "ok", "monitored"];
const RECENT_DAYS = 1 / 24;
const RECENT_EPOCHS = 3;
const byName = new Intl.Collator("en", { numeric: true }).compare;

const reported = ({ name }) => lab.report?.clocks.find((row) => row.name === name);

/** A clock's last status says nothing of now if the scale is stale. */
export const statusOf = (clock) => (!reported(clock) ? "unread" : isStale(lab) ? "stale" : clock.status);
export const zOf = (clock) => reported(clock)?.z;

/** The server's worst reason against this clock, if it has one. */
export const troubleOf = ({ name }) =>
  lab.health?.reasons.find(({ status, clocks }) => status !== "good" && clocks.includes(name));

/** A step is dated before the epoch that found it, and either may be recent. */
function isRecent({ mjd, sequence }) {
  const epochs = lab.report.sequence - sequence;
  return epochs < RECENT_EPOCHS || Math.min(lab.report.mjd - mjd, epochs * meanIntervalDays()) < RECENT_DAYS;
}

/** Its newest fault in the last hour, or in the last few epochs if those take longer. */
export const recentFaultOf = ({ name }) =>
  lab.report && lab.faults.find((event) => event.clock === name && isRecent(event));

function urgency(clock) {
  const [trouble, status] = [troubleOf(clock), statusOf(clock)];
  // The status comes with the reading, a moment before the server's reasons.
  if (trouble?.status === "bad" || ["rejected", "suspect"].includes(status)) return 0;
  return trouble ? 1 : recentFaultOf(clock) ? 2 : status === "learning" ? 3 : 4;
}

export const inTrouble = (clock) => urgency(clock) < 2;
export const troubleFirst = (a, b) => urgency(a) - urgency(b);

const share = (field) => (clock) => (clock.monitored ? null : clock[field]);
const KEYS = {
  name: ({ name }) => name,
  status: (clock) => STATUSES.indexOf(statusOf(clock)),
  weight: share("weight"),
  share: share("long_term_share"),
  offset: (clock) => clock.offset_ns,
  rate: (clock) => clock.rate_ns_per_day,
  drift: (clock) => clock.drift_ns_per_day2,
  z: (clock) => (zOf(clock) == null ? null : Math.abs(zOf(clock))),
  ...Object.fromEntries(Object.keys(LEVELS).map((level) => [level, (clock) => inForce(clock, level)])),
};

/** `{column, sign}`, or null for trouble first. */
export function sorting() {
  const column = view.sort.replace(/^-/, "");
  return Object.hasOwn(KEYS, column) ? { column, sign: column === view.sort ? 1 : -1 } : null;
}

/** A heading's first press sorts, the second reverses, and the third puts trouble first again. */
export function sortBy(column) {
  const orders = ["name", "status"].includes(column) ? [column, `-${column}`] : [`-${column}`, column];
  setView({ sort: orders[orders.indexOf(view.sort) + 1] ?? "" });
}

function inOrder(a, b) {
  if (!sorting()) return troubleFirst(a, b);
  const { column, sign } = sorting();
  const [first, second] = [a, b].map(KEYS[column]);
  if (first == null || second == null) return (first == null) - (second == null);
  return sign * (column === "name" ? byName(first, second) : first - second);
}

/**
 * Any one of the filter's words may match: a part of the name, or a label such as a status or a type. The start of a
 * label is enough from three letters on; less would bring in clocks while a name is being typed.
 */
function matches(clock) {
  const wanted = view.filter
    .toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean);
  const roles = [
    clock.output && "output",
    clock.source && "source",
    inTrouble(clock) && "trouble",
    recentFaultOf(clock) && "fault",
  ];
  const labels = [statusOf(clock), clock.type, ...(clock.type?.split("-") ?? []), ...roles].filter(Boolean);
  const fits = (word) =>
    clock.name.toLowerCase().includes(word) ||
    labels.some((label) => (word.length > 2 ? label.startsWith(word) : label === word));
  return !wanted.length || wanted.some(fits);
}

export const listedClocks = () => lab.clocks.filter(matches).sort(inOrder);
