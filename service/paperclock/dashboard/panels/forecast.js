// The scale's own estimated stability and its wander in holdover, which the stability panel shows beside the clocks'.

import { button, element, setText } from "../core/dom.js";
import { duration, scientific } from "../core/format.js";
import { get, lab, on } from "../core/lab.js";
import { isTooShortFor } from "../core/span.js";
import { throttled } from "../core/throttle.js";
import { openUncertainty, sigmaText, spanOf } from "../dialogs/uncertainty.js";

const REST_S = 60;
// Theo1 and the total deviation estimate the Allan deviation. The modified ones have no estimate.
const ESTIMATES = { theoh: "allan", oadev: "allan", totdev: "allan", theo1: "allan", ohdev: "hadamard" };

/** The scale's line, over the averaging times of the clocks' `lines`; null if there is none. */
export function scaleLine(statistic, lines) {
  const taus = lines.flatMap((line) => line.x);
  const [least, most] = [Math.min(...taus) / 1.3, Math.max(...taus) * 1.3];
  const points = lab.forecast?.stability.filter(({ tau_s }) => least <= tau_s && tau_s <= most) ?? [];
  const [x, y] = [points.map(({ tau_s }) => tau_s), points.map((point) => point[ESTIMATES[statistic]] || null)];
  const describe = (index) => [
    `The scale: about ${scientific(y[index], 2)} at ${duration(x[index])}`,
    "estimated from its clocks' noise levels",
  ];
  return y.some(Boolean) ? { name: "scale", colour: "--ink", dashed: true, x, y, describe } : null;
}

/** Gives the line about holdover, and calls `changed` after each new forecast. */
export function startForecast(changed) {
  const figures = element("span");
  const opener = button("Holdover", openUncertainty, { class: "link", title: "What these figures mean" });
  const node = element("p.caption", { hidden: true }, opener, " ", figures);

  async function read() {
    if (lab.report) lab.forecast = await get("forecast");
  }

  // A failure leaves the last forecast, and the line of health tells of it.
  const update = throttled(read, REST_S, () => {
    const shown = lab.forecast?.holdover.filter(({ after_s }) => after_s === 86400 || after_s === 604800) ?? [];
    node.hidden = !shown.length;
    const known = shown
      .filter((wander) => !isTooShortFor(wander.after_s))
      .map((wander) => `${sigmaText(wander.sigma_ns)} in ${spanOf(wander)}`);
    const unknown = shown.filter(({ after_s }) => isTooShortFor(after_s)).map(spanOf);
    const caveat = unknown.length > 0 && `the record is too short to tell for ${unknown[0]}`;
    setText(figures, [known.join(", "), caveat].filter(Boolean).join("; "));
    changed();
  });
  on("change reconnected", update.now);
  on("report", () => document.hidden || (lab.forecast ? update.soon() : update.now()));
  update.now();
  return node;
}
