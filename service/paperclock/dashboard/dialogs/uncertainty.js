// The sheet that sets the scale's three uncertainties side by side, since they answer different questions.

import { openSheet } from "../forms/sheet.js";
import { element } from "../core/dom.js";
import { DAY_S, duration, significant } from "../core/format.js";
import { lab } from "../core/lab.js";
import { isTooShortFor, recordDays } from "../core/span.js";
import { calibrationOf, figureOf } from "../core/tie.js";

const SPANS = { 3600: "an hour", 86400: "a day", 604800: "a week", 2592000: "30 days" };

export const spanOf = ({ after_s }) => SPANS[after_s];
export const sigmaText = (sigma_ns) => `±${significant(sigma_ns, 2)} ns`;

const part = (heading, figure, text) => [element("h3", {}, heading), figure, element("p.quiet", {}, text)];
const figure = (text) => element("p.figure", {}, text);

function fromOutside({ tie }) {
  if (!tie?.tied) return part("UTC minus the scale, now", figure("Not known"), "The scale is tied to no outside time.");
  const text = `It rests on all comparisons, receivers and steers. This is the figure to quote. ${calibrationOf(tie)}.`;
  return part(`${tie.source} minus the scale, now`, figure(figureOf(tie)), text);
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
      isTooShortFor(wander.after_s) && element("span.warning", {}, tooShort),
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
