// The table of clocks, which is also the plots' legend. Rows are changed in place, so that focus stays where it is.

import { arrange, button, byId, element, segments, setText } from "../core/dom.js";
import { capitalised, fixed, measured, namedMoment, scientific, signed, significant } from "../core/format.js";
import { textOf } from "../core/kinds.js";
import { lab, on, worded } from "../core/lab.js";
import { lifetime } from "../core/lifetime.js";
import { LEVELS, inForce } from "../core/levels.js";
import { inTrouble, listedClocks, recentFaultOf, sortBy, sorting, statusOf, troubleOf, zOf } from "../core/ordering.js";
import { colourOf, plotted, setPlotted } from "../core/selection.js";
import { isStale } from "../core/verdict.js";
import { setView, view, watchView } from "../core/view.js";
import { openAddClock } from "../dialogs/description.js";
import { openClock } from "../dialogs/membership.js";
import { openUncertainty } from "../dialogs/uncertainty.js";
import { showEvent } from "./events.js";

const MANY_CLOCKS = 17;
const FEWEST_TO_FILTER = 6;
// Ever narrower layouts of the table. The first that leaves no column out of view is used.
const FITS = ["roomy", "tight", "folded", "folded small"];

/** `key` is the column's name in the address's `sort`. */
const column = (key, label, unit, meaning, text) => ({ key, label, unit, meaning, text });

const zText = (z) => (Math.abs(z) < 1e4 ? fixed(z, Math.abs(z) < 100 ? 1 : 0, { sign: true }) : scientific(z, 1));

const FIRST_COLUMNS = [
  column("name", "Clock", "", "its name opens its details and commands"),
  column("status", "Status", "", "at the latest epoch"),
  column("weight", "Weight", "%", "its share of the scale at the latest epoch"),
  column("share", "Share", "long-term %", "its long-term share of the scale, over months"),
];
const NUMBERS = {
  state: [
    column("offset", "Offset", "ns", "clock minus scale", (c) => measured(c.offset_ns, c.offset_sigma_ns, 3)),
    column("rate", "Rate", "ns/day", "clock minus scale", (c) =>
      measured(c.rate_ns_per_day, c.rate_sigma_ns_per_day, 3),
    ),
    column("drift", "Drift", "ns/day²", "clock minus scale", (c) =>
      measured(c.drift_ns_per_day2, c.drift_sigma_ns_per_day2, 4),
    ),
    column("z", "z", "σ", "how far its latest reading was from the prediction, in standard deviations", (c) =>
      zText(zOf(c)),
    ),
  ],
  noise: Object.entries(LEVELS).map(([level, words]) =>
    column(level, ...words, (c) => significant(inForce(c, level), 2)),
  ),
};
const SUBJECTS = { state: "clock − scale", noise: "levels in force" };

const numberColumns = () => NUMBERS[view.columns];

/** An order by a column that is no longer shown would look like no order at all. */
function showColumns(columns) {
  const isShown = [...FIRST_COLUMNS, ...NUMBERS[columns]].some(({ key }) => key === sorting()?.column);
  setView({ columns, sort: isShown ? view.sort : "" });
}

function percentOf(clock, share) {
  const percent = clock.monitored || share == null ? null : 100 * share;
  return percent > 0 && percent < 0.005 ? "<0.01" : fixed(percent, 2);
}

function newRow(name) {
  const toggle = () => {
    const others = plotted().filter((other) => other !== name);
    tick.checked ||= !others.length;
    setPlotted(tick.checked ? [...others, name] : others);
  };
  const tick = element("input", { type: "checkbox", "aria-label": `Plot ${name}`, onchange: toggle });
  const [note, status, bar, share] = ["span.quiet", "span.status", "i", "span"].map((kind) => element(kind));
  const fault = button("fault", () => showEvent(recentFaultOf({ name })), { class: "link fault" });
  const longTerm = element("td.share");
  const numbers = NUMBERS.state.map(() => element("td.number"));
  const opener = button(name, () => openClock(name), { class: "name", title: `${name}: details and commands` });
  const node = element(
    "tr",
    {},
    element("th", { scope: "row" }, element("div", {}, tick, opener, note)),
    element("td", {}, element("div", {}, status, fault)),
    element("td.weight", {}, element("div", {}, element("span.bar", {}, bar), share)),
    longTerm,
    numbers,
  );

  function show(clock, isPlotted, topWeight) {
    tick.checked = isPlotted;
    node.style.setProperty("--own", `var(${colourOf(name)})`);
    node.dataset.status = statusOf(clock);
    node.classList.toggle("trouble", inTrouble(clock));
    status.title = isStale(lab)
      ? `${clock.status} at the last epoch`
      : capitalised(worded(troubleOf(clock)?.message ?? ""));
    const event = recentFaultOf(clock);
    node.classList.toggle("faulted", Boolean(event));
    [fault.hidden, fault.title] = [
      !event,
      event ? `${namedMoment(event, view.time)}: ${textOf(event)}. Show it on the plot` : "",
    ];
    const notes = [name === lab.report?.reference && "ref", clock.source, !clock.tune && "untuned"];
    setText(note, notes.filter(Boolean).join(", "));
    setText(status, node.dataset.status);
    bar.style.width = `${(100 * (clock.weight ?? 0)) / topWeight}%`;
    setText(share, percentOf(clock, clock.weight));
    setText(longTerm, percentOf(clock, clock.long_term_share));
    numberColumns().forEach(({ key, text }, index) => {
      setText(numbers[index], text(clock));
      numbers[index].title = clock.status === "missing" && view.columns === "state" ? "Predicted: it was not read" : "";
      numbers[index].classList.toggle("beyond", key === "z" && ["suspect", "rejected"].includes(clock.status));
    });
  }

  return { node, show };
}

/** `show(column)` gives it its words, and says whether the table is sorted by it. */
function newHeading(kind, before) {
  const [sorter, unit] = [button("", () => sortBy(sorter.value), { class: "sorter" }), element("small")];
  const node = element(kind, { scope: "col" }, before ? element("div", {}, before, sorter) : [sorter, " ", unit]);
  function show({ key, label, unit: unitText, meaning }) {
    setText(sorter, label);
    setText(unit, unitText);
    [sorter.value, node.title] = [key, `${label}: ${meaning}. Press to sort.`];
    node.ariaSort = sorting()?.column !== key ? null : sorting().sign > 0 ? "ascending" : "descending";
  }
  return { node, show };
}

function totalsOf({ chi_square, degrees_of_freedom, steer_ns }) {
  return [
    chi_square != null && `Latest epoch: χ²(${degrees_of_freedom}) = ${fixed(chi_square, 1)}`,
    steer_ns && `steered so far by ${signed(steer_ns)} ns`,
  ];
}

export function startClocks() {
  const panel = byId("clocks");
  const chooseAll = () => {
    const names = listedClocks().map(({ name }) => name);
    setPlotted(all.checked ? names : names.slice(0, 1));
  };
  const all = element("input", { type: "checkbox", "aria-label": "Plot every clock listed", onchange: chooseAll });
  const filter = element("input.filter", {
    type: "search",
    "aria-label": "Filter the clocks",
    placeholder: "Filter",
    title: "Parts of names, a status, a type, or the word trouble or fault",
    oninput: () => setView({ filter: filter.value }, { replace: true }),
  });
  const columns = segments("Columns", { state: "State", noise: "Noise" }, showColumns);
  const kinds = ["th", "th.number", "th.share", ...NUMBERS.state.map(() => "th.number")];
  const headings = [newHeading("th", all), ...kinds.map((kind) => newHeading(kind))];
  const [subject, body, totals] = [element("span.quiet.grow"), element("tbody"), element("span")];
  const head = element(
    "thead",
    {},
    element(
      "tr",
      {},
      headings.map(({ node }) => node),
    ),
  );
  panel.firstElementChild.append(subject, filter, columns.node, button("Add a clock…", openAddClock));
  const scroll = element("div.scroll", {}, element("table", {}, head, body));
  panel.append(
    scroll,
    element("p.caption.ends", {}, totals, button("How good is the scale?", openUncertainty, { class: "link" })),
  );
  let rows = new Map();

  /** While the window keeps its size it only tightens, so that the table doesn't flicker as digits come and go. */
  function fitTable(from = panel.dataset.fit) {
    for (const fit of FITS.slice(Math.max(FITS.indexOf(from), 0))) {
      panel.dataset.fit = fit;
      if (scroll.scrollWidth <= scroll.clientWidth) return;
    }
  }

  function draw() {
    const [listed, shown] = [listedClocks(), plotted()];
    rows = new Map(lab.clocks.map(({ name }) => [name, rows.get(name) ?? newRow(name)]));
    arrange(
      body,
      listed.map(({ name }) => rows.get(name).node),
    );
    const topWeight = Math.max(1e-9, ...lab.clocks.map(({ weight }) => weight ?? 0));
    for (const clock of listed) rows.get(clock.name).show(clock, shown.includes(clock.name), topWeight);
    [...FIRST_COLUMNS, ...numberColumns()].forEach((each, index) => headings[index].show(each));

    all.checked = shown.length === listed.length && listed.every(({ name }) => shown.includes(name));
    [all.indeterminate, all.disabled] = [!all.checked, !listed.length];
    if (filter.value !== view.filter) filter.value = view.filter;
    filter.hidden = lab.clocks.length < FEWEST_TO_FILTER && !view.filter && document.activeElement !== filter;
    panel.dataset.columns = view.columns;
    columns.show(panel.dataset.columns);
    setText(subject, SUBJECTS[panel.dataset.columns]);
    panel.classList.toggle("many", lab.clocks.length >= MANY_CLOCKS);
    const count = listed.length < lab.clocks.length && `${listed.length} of ${lab.clocks.length} clocks match`;
    setText(totals, [count, ...totalsOf(lab.report ?? {})].filter(Boolean).join(" · "));
    fitTable();
  }

  on("status", draw);
  watchView(["clock", "sort", "filter", "columns", "time"], draw);
  addEventListener("resize", () => fitTable(FITS[0]), { signal: lifetime() });
  draw();
}
