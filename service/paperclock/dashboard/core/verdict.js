// The line of health. The server judges the scale; the page adds only whether it can reach the server.

import { DAY_S, duration } from "./format.js";
import { worded } from "./lab.js";

export const inUse = (clock) => clock.status === "ok" || (clock.status === "learning" && clock.weight > 0);

export const isStale = ({ health }) => Boolean(health?.reasons.some(({ kind }) => kind === "stale"));

/** By the server's clock, plus the browser's elapsed time since the last answer. */
export function ageS({ summary, report, heardMs }, nowMs) {
  if (!report) return null;
  const sinceSummaryS = (report.mjd - (summary.mjd ?? report.mjd)) * DAY_S;
  return Math.max(0, (summary.age_s ?? 0) + (nowMs - heardMs) / 1000 - sinceSummaryS);
}

/** `{state, word, why}` */
export function verdictOf(lab, nowMs) {
  const { link, summary, health } = lab;
  const verdict = (state, word, why) => ({ state, word, why });
  if (link === "connecting") return verdict("waiting", "Connecting", "");
  if (link === "locked") return verdict("lost", "Key needed", lab.problem);
  if (link === "lost") {
    const since = summary ? `; what you see is ${duration((nowMs - lab.heardMs) / 1000)} old` : "";
    return verdict("lost", "Server lost", `${lab.problem}${since}. Trying again`);
  }
  if (!summary) return verdict("waiting", "No scale", "");
  if (!health) return verdict("waiting", "Connecting", "");
  return verdict(
    health.sequence || health.status === "bad" ? health.status : "waiting",
    health.verdict,
    worded(health.message),
  );
}
