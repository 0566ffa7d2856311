// The sigma-tau plot. It is the server's most costly answer and changes slowly, so it is seldom asked for.

import { LEARNT_KEY, learntLines, sigmaTau, tauText } from "../plot/learnt.js";
import { button, byId, element, fill, menu, setText } from "../core/dom.js";
import { namedMoment, scientific } from "../core/format.js";
import { scaleLine, startForecast } from "./forecast.js";
import { failureText, get, lab, on, worded } from "../core/lab.js";
import { throttled } from "../core/throttle.js";
import { newPlot } from "../plot/plot.js";
import { COLOURS, colourOf, numberOf, plotted, withReadings } from "../core/selection.js";
import { learnRecord, spanName, spanQuery, zoomed } from "../core/span.js";
import { setView, view, watchView } from "../core/view.js";

const STATISTICS = {
  theoh: "TheoH",
  oadev: "Allan",
  mdev: "Mod. Allan",
  ohdev: "Hadamard",
  totdev: "Total",
  theo1: "Theo1",
  tdev: "Time (s)",
};
const AGAINST = { scale: "vs scale", hat: "cornered hat", learnt: "as learnt" };
const OVER = { record: "all time", span: "this span" };
const NOISES = { 2: "white PM", 1: "flicker PM", 0: "white FM", "-1": "flicker FM", "-2": "random-walk FM" };
const ESTIMATE_NOTE =
  "scale: estimated from its clocks' noise levels, without drift or the readings' jitter. " +
  "Beyond a day it is a best case, above all for clocks that are not tuned.";
const RENEW_AFTER_MS = 1800_000;
const REST_S = 20;
const FEWEST_EPOCHS = 20;

function query() {
  const hat = view.against === "hat";
  return {
    statistic: view.statistic,
    hat,
    remove_steps: view.steps !== "kept",
    // Of a few clocks all are asked for, so that ticking one costs nothing.
    clock: withReadings(hat || lab.clocks.length <= COLOURS ? lab.clocks.map(({ name }) => name) : plotted()),
  };
}

const isLearnt = () => view.against === "learnt";
const question = () => JSON.stringify([query(), view.over === "span" && [spanName(), zoomed()]]);

function curveOf(name, rows) {
  const own = rows.filter((row) => row.clock === name).sort((a, b) => a.tau_s - b.tau_s);
  const column = (field) => own.map((row) => (row[field] > 0 ? row[field] : null));
  function describe(index) {
    const { deviation, lower, upper, tau_s, alpha, statistic } = own[index];
    return [
      `${name}: ${scientific(deviation)} at ${tauText(tau_s)}`,
      `${scientific(lower, 2)} to ${scientific(upper, 2)}`,
      [statistic, NOISES[alpha]].filter(Boolean).join(", "),
    ];
  }
  const [x, y, lower, upper] = ["tau_s", "deviation", "lower", "upper"].map(column);
  return { name, colour: colourOf(name), x, y, lower, upper, symbol: numberOf(name), describe };
}

function caveatsOf(rows) {
  const clocksBy = new Map();
  for (const { clock, caveats } of rows) {
    for (const text of caveats?.split("; ") ?? []) clocksBy.set(text, (clocksBy.get(text) ?? new Set()).add(clock));
  }
  return [...clocksBy].map(([text, clocks]) => element("li", {}, `${[...clocks].join(", ")}: ${worded(text)}`));
}

export function startStability() {
  const panel = byId("stability");
  const menus = [
    ["statistic", "Statistic", STATISTICS],
    ["against", "Each clock", AGAINST],
    ["over", "Over", OVER],
  ].map(([name, label, table]) => ({ name, table, ...menu(label, (value) => setView({ [name]: value })) }));
  const plot = newPlot("Each clock's deviation against averaging time, with confidence limits");
  const [error, note, caveats] = [element("p.error"), element("summary"), element("ul")];
  const key = element("p.caption", { hidden: true });
  let held = { rows: [], question: null };

  async function read() {
    if ((lab.report?.sequence ?? 0) < FEWEST_EPOCHS || !lab.clocks.length || isLearnt()) return;
    await learnRecord();
    // Marked as asked before the answer, so that a refusal is not asked for again at every reading.
    const renewAtMs = Date.now() + RENEW_AFTER_MS * (1 + Math.random() / 2);
    const rows = held.question === question() ? held.rows : [];
    held = { rows, question: question(), report: lab.report, renewAtMs };
    plot.node.setAttribute("aria-busy", true);
    held.rows = await get("stability", { ...query(), ...(view.over === "span" && spanQuery()) });
  }

  function drawLearnt() {
    const clocks = lab.clocks.filter(({ name }) => plotted().includes(name));
    const lines = clocks.flatMap((clock) => learntLines(clock, colourOf(clock.name), clock.name));
    plot.show(sigmaTau(lines, "The scale has not learnt these clocks' noise yet, or they are not tuned"));
    setText(key, `Hadamard deviation, τ in s. ${LEARNT_KEY} its type's or datasheet's figure.`);
  }

  function draw() {
    for (const { name, table, node, show } of menus) {
      show(view[name], Object.entries(table));
      node.hidden = isLearnt() && name !== "against";
    }
    [again.hidden, key.hidden, note.parentElement.hidden] = [isLearnt(), !isLearnt(), true];
    if (isLearnt()) return drawLearnt();
    const names = plotted();
    const rows = held.rows.filter((row) => names.includes(row.clock));
    const curves = names.map((name) => curveOf(name, rows)).filter((line) => line.y.some(Boolean));
    const estimate = scaleLine(view.statistic, curves);
    const lines = estimate ? [...curves, estimate] : curves;
    plot.show(sigmaTau(lines, error.textContent ? "" : "Too few readings for a curve"));
    const asOf = held.report && element("li", {}, `As of ${namedMoment(held.report, view.time)}`);
    fill(caveats, asOf, estimate && element("li", {}, ESTIMATE_NOTE), caveatsOf(rows));
    note.parentElement.hidden = !rows.length;
    if (!rows.length) return;
    const limits = `${Math.round(100 * rows[0].confidence)}% limits`;
    const steps = view.steps === "kept" ? "steps and steers left in" : "steps and steers taken out";
    setText(note, `σ(τ), τ in s · ${steps} · ${limits}${estimate ? " · dashed: estimated" : ""} · notes`);
  }

  const update = throttled(read, REST_S, (failure) => {
    setText(error, failureText(failure));
    plot.node.setAttribute("aria-busy", false);
    draw();
  });
  const again = button("↻", update.now, { "aria-label": "Compute again", title: "Compute again" });
  panel.firstElementChild.append(
    element(
      "span.options.grow",
      {},
      menus.map(({ node }) => node),
      again,
    ),
  );
  panel.append(plot.node, error, key, element("details.caption", { hidden: true }, note, caveats), startForecast(draw));

  on("status", () => isLearnt() && drawLearnt());
  on("report command", () => {
    if (document.hidden || isLearnt()) return;
    if (!held.question) return update.now();
    const outgrown = lab.report.sequence >= 2 * held.report.sequence || Date.now() > held.renewAtMs;
    if (outgrown || held.question !== question()) update.soon();
  });
  watchView(["statistic", "against", "over", "steps", "clock", "span", "from", "to", "time"], () =>
    !isLearnt() && held.question !== question() ? update.now() : draw(),
  );
  for (const { name, table, show } of menus) show(view[name], Object.entries(table));
  update.now();
}
