// A fit's estimates with their intervals, its tests between models, and its notes.

import { troubles } from "./curves.js";
import { element } from "../core/dom.js";
import { capitalised, decimalsFor, fixed, significant } from "../core/format.js";
import { worded } from "../core/lab.js";
import { LEVELS, MODELS } from "../core/levels.js";

const PARAMETERS = { ...LEVELS, drift_ns_per_day2: ["Drift", "ns/day²", "the steady change of its rate"] };

const inPlainWords = (note) =>
  worded(
    note
      .replace(/with --white-pm or white_pm\b/, "by ticking white phase noise under Run a fit")
      .replace(/which --white-pm fits/, "which you can fit by ticking white phase noise under Run a fit"),
  );

/** As far as two digits of the interval's width. */
function cell({ estimate, lower, upper, fixed: held }) {
  if (held) return element("td.number.quiet", {}, significant(estimate), element("small", {}, "held"));
  if (lower == null || upper == null) {
    const known = lower == null ? "no interval" : `${significant(lower)} or more`;
    return element("td.number", {}, significant(estimate), element("small", {}, known));
  }
  const text = (value) => fixed(value, decimalsFor(upper - lower, 2));
  return element("td.number", {}, text(estimate), element("small", {}, `${text(lower)} to ${text(upper)}`));
}

export function estimatesTable({ clocks, pair }) {
  const rows = pair ? [{ ...pair, name: clocks.map(({ name }) => name).join(" − ") }] : clocks;
  const isUsed = (name) => rows.some((row) => !row[name].fixed || row[name].estimate);
  const columns = Object.keys(PARAMETERS).filter(isUsed);
  const heading = (kind, [label, unit]) => element(kind, { scope: "col" }, label, " ", element("small", {}, unit));
  const headings = [
    heading("th", ["Clock", "95% intervals"]),
    columns.map((name) => heading("th.number", PARAMETERS[name])),
  ];
  const line = (row) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, row.name),
      columns.map((name) => cell(row[name])),
    );
  const table = element(
    "table",
    {},
    element("thead", {}, element("tr", {}, headings)),
    element("tbody", {}, rows.map(line)),
  );
  const meanings = columns.map((name) => `${PARAMETERS[name][0]}: ${PARAMETERS[name][2]}.`);
  return [element("div.scroll", {}, table), element("p.caption.key", {}, meanings.join(" "))];
}

function testText(test) {
  const p = test.p_value < 0.001 ? "p < 0.001" : `p = ${significant(test.p_value, 2)}`;
  const verdict = `${MODELS[test.alternative]} is ${test.significant ? "" : "not clearly "}better than ${MODELS[test.null]}`;
  const fall = `−2 ln L falls by ${fixed(test.statistic, 1)} for ${test.degrees_of_freedom} degrees of freedom`;
  return [element("b", {}, capitalised(verdict)), `: ${fall}, ${p}. `, element("span.quiet", {}, test.explanation)];
}

export function modelNotes({ tests, notes, checks, reading_noise_ns: noise }) {
  const reading = `Reading noise: ${significant(noise.estimate)} ns${noise.fixed ? ", held" : ""}.`;
  const found = troubles({ checks }).map(inPlainWords);
  const others = notes.map(inPlainWords).filter((text) => !found.includes(text));
  const texts = [...found.map((text) => element("span.failed", {}, text)), reading, ...tests.map(testText), ...others];
  return element(
    "ul",
    {},
    texts.map((text) => element("li", {}, text)),
  );
}
