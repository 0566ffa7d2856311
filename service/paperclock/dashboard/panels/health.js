// The line of health, and the same verdict in the tab's title.

import { byId, element, fill, setText } from "../core/dom.js";
import { duration, namedMoment } from "../core/format.js";
import { lab, on } from "../core/lab.js";
import { FOR_GOOD } from "../core/lifetime.js";
import { ageS, inUse, isStale, verdictOf } from "../core/verdict.js";
import { view, watchView } from "../core/view.js";

const FACTS = {
  "Last reading": () =>
    lab.summary.ahead_s ? `${duration(lab.summary.ahead_s)} ahead` : `${duration(ageS(lab, Date.now()))} ago`,
  "Clocks in use": () =>
    `${isStale(lab) ? 0 : lab.clocks.filter(inUse).length} of ${lab.clocks.filter((c) => !c.monitored).length}`,
  Reference: () => lab.report.reference ?? "–",
  Epoch: () => namedMoment(lab.report, view.time),
};

export function startHealth() {
  const facts = Object.entries(FACTS).map(([label, value]) => ({ label, value, node: element("dd") }));
  fill(
    byId("facts"),
    facts.map(({ label, node }) => element("div", {}, element("dt", {}, label), node)),
  );

  function draw() {
    const { state, word, why } = verdictOf(lab, Date.now());
    // A screen reader announces only a new verdict, not the age as it ticks.
    byId("why").setAttribute("aria-live", document.body.dataset.health === state ? "off" : "polite");
    document.body.dataset.health = state;
    setText(byId("verdict"), word);
    setText(byId("why"), why);
    document.title = [word, lab.summary?.name, "Paperclock"].filter(Boolean).join(" · ");
    byId("facts").hidden = !lab.report;
    if (lab.report) for (const { node, value } of facts) setText(node, value());
  }

  on("status", draw, FOR_GOOD);
  watchView(["time"], draw, FOR_GOOD);
  setInterval(draw, 1000);
  draw();
}
