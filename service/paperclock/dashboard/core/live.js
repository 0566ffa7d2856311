// Following the server: reports come down a stream, and a small request every few seconds finds commands and silence.

import { Problem, hasKey, request, stream } from "./api.js";
import { get, lab, publish, scalePath, unread } from "./lab.js";
import { FOR_GOOD, endLifetime } from "./lifetime.js";
import { KINDS } from "./server.js";
import { throttled } from "./throttle.js";
import { setView, view, watchView } from "./view.js";

const POLL_EVERY_S = 5;
const RETRY_EVERY_S = 2;
const HIDDEN_EVERY_S = 30;
const PATIENCE_S = 10;
const HEALTH_REST_S = 1;
// More reports than this between two polls are more than anyone can read. Sampling the latest costs the server less.
const FLOOD = 20;
const MOST_FAULTS = 300;
// A suspect reading is told by the clock's status, and then by the event that says what it was.
const FAULTS = Object.keys(KINDS).filter((kind) => KINDS[kind].trouble && kind !== "suspect");

let timer = null;
let polling = false;
let pollAgain = false;
let closer = null;
let streamed = 0;
let faultsOutdated = false;
let healthAsked = 0;
let healthHeard = 0;

const ask = (path, query) => request(path, { query, timeoutS: PATIENCE_S });
const askScale = (route, query) => get(route, query, { timeoutS: PATIENCE_S });

export async function pollNow() {
  pollAgain = polling;
  if (polling) return;
  clearTimeout(timer);
  polling = true;
  let topics = [];
  try {
    topics = await poll();
    [lab.link, lab.problem] = ["live", null];
  } catch (error) {
    if (!(error instanceof Problem)) reportError(error);
    lab.link = error.status === 401 ? "locked" : "lost";
    lab.problem = error.status === 401 && !hasKey() ? "this service shows nothing without one" : error.message;
    closer?.abort();
  }
  polling = false;
  publish("status", ...topics);
  const waitS = { live: lab.summary ? POLL_EVERY_S : RETRY_EVERY_S, lost: RETRY_EVERY_S }[lab.link];
  // A refused key stays refused, and each try would be a line in the server's log.
  const restS = document.hidden || lab.link === "locked" ? HIDDEN_EVERY_S : waitS;
  timer = setTimeout(pollNow, pollAgain ? 0 : 1000 * restS);
}

/** Brings `lab` up to date, and returns the topics to publish. */
async function poll() {
  const returning = lab.link !== "live";
  if (returning) {
    lab.access = await ask("access");
    if (lab.access.keys_required && !lab.access.role && !hasKey()) throw new Problem(401, "");
  }
  lab.scales = await ask("scales");
  const name = view.scale;
  const summary = name ? lab.scales.find((scale) => scale.name === name) : beingFed(lab.scales);
  const isMissing = !summary && name;
  lab.isArchived = isMissing && (await ask("scales", { archived: true })).some((scale) => scale.name === name);
  const commands = await commandsUpTo(summary);
  // Every plot and list has a renamed clock's old name.
  if (lab.summary && (!commands || commands.some(({ kind }) => kind === "rename_clock"))) forgetRecord();
  const before = lab.summary;
  // An open stream gets until the next poll to deliver; a proxy that buffers it then costs only a delay.
  const dueSequence = closer && before ? before.sequence : summary?.sequence;
  [lab.summary, lab.heardMs] = [summary ?? null, Date.now()];
  if (!summary) return [];
  if (!name) setView({ scale: summary.name }, { replace: true });

  const topics = returning && before ? ["reconnected"] : [];
  if (before && commands.length) topics.push("command", "events");
  if (before && commands.some(({ kind }) => kind !== "adjust_clock")) topics.push("change");
  try {
    const isBehind = dueSequence > (lab.report?.sequence ?? 0);
    if (isBehind) closer?.abort();
    const [latest] = await Promise.all([
      isBehind && askScale("epochs/latest"),
      isBehind && !lab.report && readFirstEpoch(),
    ]);
    if (latest) topics.push(...take(latest));
    const hasGrown = returning || summary.entry_count !== before?.entry_count;
    await Promise.all([
      readHealth(),
      hasGrown && readClocks(),
      (returning || !before || faultsOutdated) && readFaults(),
      !before && (view.clock.length || view.event_clock) && usePresentNames(),
    ]);
  } catch (error) {
    if (!before) forgetRecord();
    throw error;
  }

  const flooded = !returning && before && summary.sequence - before.sequence > FLOOD;
  streamed = 0;
  if (flooded) closer?.abort();
  else if (!closer && !document.hidden) listen();
  return topics;
}

/** The commands since the last poll; null if this is no longer the record that is shown. */
async function commandsUpTo(summary) {
  const before = lab.summary;
  const isSame = before && ["name", "created"].every((field) => summary?.[field] === before[field]);
  if (!isSame || summary.entry_count < before.entry_count || summary.sequence < before.sequence) return null;
  if (summary.entry_count === before.entry_count) return [];
  return askScale("journal", { readings: false, after: before.entry_count });
}

function forgetRecord() {
  closer?.abort();
  closer = null;
  Object.assign(lab, unread());
  endLifetime();
}

/** Of those with fresh readings the oldest, since a copy is younger than its source; or else the one read last. */
function beingFed(scales) {
  const whole = scales.filter(({ building_job }) => building_job == null);
  const [fed] = whole.filter(({ stale }) => !stale).sort((a, b) => Date.parse(a.created) - Date.parse(b.created));
  const byLastReading = (a, b) => (b.mjd ?? 0) - (a.mjd ?? 0) || Date.parse(a.created) - Date.parse(b.created);
  return fed ?? whole.sort(byLastReading)[0] ?? scales[0];
}

async function readHealth() {
  const number = ++healthAsked;
  const health = await askScale("health");
  if (number > healthHeard) [lab.health, healthHeard] = [health, number];
}

async function readFirstEpoch() {
  lab.firstMjd = (await askScale("epochs/1")).mjd;
}

async function readFaults() {
  faultsOutdated = false;
  lab.faults = await askScale("events", { kind: FAULTS, newest_first: true, limit: MOST_FAULTS });
}

// A failure is left to the next poll.
const afterReport = throttled(
  () => Promise.all([readHealth(), faultsOutdated && readFaults()]),
  HEALTH_REST_S,
  () => lab.health && publish("status"),
  FOR_GOOD,
);

/** The address may name a clock that has been renamed since. */
async function usePresentNames() {
  const former = new Map(Object.entries((await ask(scalePath())).former_names ?? {}));
  const present = (name) => former.get(name) ?? name;
  const names = { clock: view.clock.map(present), event_clock: present(view.event_clock) };
  if (former.size) setView(names, { replace: true });
}

/** A report has no shares or noise levels, and they change with the readings. */
async function readClocks() {
  const reportBefore = lab.report;
  const clocks = await askScale("clocks");
  // Of a clock that is off its prediction, only the report has what was measured.
  const isOff = ({ status }) => ["suspect", "rejected"].includes(status);
  lab.clocks = withRows(clocks, lab.report?.clocks.filter((row) => lab.report !== reportBefore || isOff(row)) ?? []);
}

function withRows(clocks, rows) {
  const byName = new Map(rows.map((row) => [row.name, row]));
  return clocks.map((clock) => ({ ...clock, ...byName.get(clock.name) }));
}

function take(report) {
  const knownSequence = lab.report?.sequence ?? 0;
  if (report.sequence <= knownSequence) return [];
  lab.report = report;
  lab.firstMjd ??= report.mjd;
  lab.clocks = withRows(lab.clocks, report.clocks);
  const eventful = report.events.length > 0 || report.sequence > knownSequence + 1;
  faultsOutdated ||= eventful;
  return eventful ? ["report", "events"] : ["report"];
}

async function listen() {
  const own = (closer = new AbortController());
  const { signal } = own;
  let opened = false;
  try {
    for await (const reports of stream(scalePath("stream"), { after: lab.report?.sequence ?? 0 }, signal)) {
      if (signal.aborted) break;
      opened = true;
      // A repair has replaced the record, which the poll after this finds.
      if (reports.some(({ rewound_to }) => rewound_to != null)) break;
      if (!reports.length) continue;
      publish("status", ...reports.flatMap(take));
      streamed += reports.length;
      if (streamed > FLOOD) closer.abort();
      afterReport.soon();
    }
  } catch {
    // The next poll finds out why, and opens another.
  }
  if (closer === own) closer = null;
  if (opened && !signal.aborted) setTimeout(pollNow, 500);
  own.abort();
}

// A browser has six connections to a server for all its tabs, so a hidden one gives its stream back.
document.addEventListener("visibilitychange", () => (document.hidden ? closer?.abort() : pollNow()));
addEventListener("online", pollNow);
watchView(["scale"], () => view.scale !== lab.summary?.name && pollNow(), FOR_GOOD);
