// The sheet that sets the scale's three uncertainties side by side, since they answer different questions.

import { openSheet } from "../forms/sheet.js";
import { element } from "../core/dom.js";
import { DAY_S, duration, plusMinus, significant } from "../core/format.js";
import { lab } from "../core/lab.js";
import { recordDays } from "../core/span.js";

const SPANS = { 3600: "an hour", 86400: "a day", 604800: "a week", 2592000: "30 days" };

export const spanOf = ({ after_s }) => SPANS[after_s];
/** A clock's wander over a span shows only in a record of three such spans, as a Hadamard deviation needs. */
export const isTooYoungFor = ({ after_s }) => recordDays() * DAY_S < 3 * after_s;
export const sigmaText = (sigma_ns) => `±${significant(sigma_ns, 2)} ns`;

const part = (heading, figure, text) => [element("h3", {}, heading), figure, element("p.quiet", {}, text)];
const figure = (text) => element("p.figure", {}, text);

function fromOutside({ advice }) {
  const unknown = "It takes three comparisons with an outside time: add them under Steering.";
  if (!advice) return part("UTC minus the scale, now", figure("Not known"), unknown);
  return part(
    `${advice.source} minus the scale, now`,
    figure(`${plusMinus(advice.predicted_offset_ns, advice.predicted_offset_sigma_ns)} ns`),
    "Predicted from the comparisons and the steers. This is the figure to quote.",
  );
}

function running({ report }) {
  if (report?.scale_sigma_ns == null) return null;
  return part(
    "If it had never been compared",
    figure(sigmaText(report.scale_sigma_ns)),
    "How far the scale could have wandered from ideal time since its start. It adds up the clocks' noise and all " +
      "that was unknown about them at first, so it is cautious. Comparisons and steers don't lower it: it keeps " +
      "growing, and may be far larger than the figure above. The API calls it scale_sigma_ns.",
  );
}

function inHoldover({ forecast }) {
  if (!forecast?.holdover.length) return null;
  const tooShort = `a guess: the record of ${duration(recordDays() * DAY_S)} is too short`;
  const cell = (wander) => [
    element("dt", {}, `After ${spanOf(wander)}`),
    element(
      "dd",
      {},
      element("b", {}, sigmaText(wander.sigma_ns)),
      ` on ${wander.clock} `,
      isTooYoungFor(wander) && element("span.warning", {}, tooShort),
    ),
  ];
  return part(
    "In holdover",
    element("dl.sheet", {}, forecast.holdover.map(cell)),
    "How much time the scale would gain or lose if, from now on, its best clock carried it alone. It comes from that " +
      "clock's noise levels, and adds to any error of rate that the scale has already.",
  );
}

export function openUncertainty() {
  openSheet("How good is the scale?", () => [
    element("p.quiet", {}, "Each ± is one standard deviation."),
    [fromOutside, running, inHoldover].map((describe) => describe(lab)),
  ]);
}
