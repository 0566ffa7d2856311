// The list of events, newest first. Each leads to its place on the history's plot.

import { arrange, button, byId, element, menu, setText } from "../core/dom.js";
import { moment } from "../core/format.js";
import { kindInWords, shapeOf, textOf } from "../core/kinds.js";
import { failureText, get, lab, on } from "../core/lab.js";
import { plotted } from "../core/selection.js";
import { KINDS } from "../core/server.js";
import { meanIntervalDays, zoomOf } from "../core/span.js";
import { throttled } from "../core/throttle.js";
import { setView, view, watchView } from "../core/view.js";

const PAGE = 50;
const REST_S = 2;
const EPOCHS_AROUND = 30;

const isPlaced = ({ mjd }) => mjd != null && mjd <= lab.report?.mjd;

/** Zooms to the event, with its clock plotted and its step left in. */
export function showEvent({ id, mjd, clock }) {
  const halfDays = EPOCHS_AROUND * meanIntervalDays();
  const isHidden = lab.clocks.some(({ name }) => name === clock) && !plotted().includes(clock);
  const clocks = isHidden && { clock: [...plotted(), clock] };
  setView({ ...zoomOf(mjd - halfDays, mjd + halfDays), ...clocks, event: String(id), steps: "kept", steers: "kept" });
  byId("history").scrollIntoView({ block: "nearest" });
}

function eventItem(event) {
  const actor = shapeOf(event) === "command" && event.actor;
  const time = element("time", { datetime: event.epoch }, moment(event, view.time));
  // The whole line takes a click, unless that selected its text. The button is for the keyboard.
  const onclick = ({ detail }) => isPlaced(event) && (!detail || getSelection().isCollapsed) && showEvent(event);
  return element(
    `li.${shapeOf(event)}`,
    { onclick, "data-id": event.id },
    isPlaced(event) ? element("button.link", { type: "button", title: "Show it on the plot" }, time) : time,
    element("span", {}, textOf(event), actor && element("span.quiet", {}, ` (${actor})`)),
  );
}

export function startEvents() {
  const panel = byId("events");
  const clocks = menu("Events of clock", (event_clock) => setView({ event_clock }));
  const kinds = menu("Kind of event", (event_kind) => setView({ event_kind }));
  const [list, error, none] = [element("ol.log"), element("p.error"), element("p.quiet", { hidden: true }, "None")];
  // A removed clock keeps its events, so it stays in the menu once one has been seen.
  const named = new Set();
  let events = [];
  let items = new Map();
  let limit = PAGE;

  async function read() {
    const query = { clock: view.event_clock, kind: view.event_kind, newest_first: true, limit: limit + 1 };
    events = await get("events", query);
  }

  function draw() {
    for (const name of [...lab.clocks.map((c) => c.name), ...events.map((e) => e.clock), view.event_clock]) {
      if (name) named.add(name);
    }
    clocks.show(view.event_clock, [["", "all clocks"], ...[...named].map((name) => [name, name])]);
    kinds.show(view.event_kind, [["", "all kinds"], ...Object.keys(KINDS).map((kind) => [kind, kindInWords(kind)])]);
    const keyed = events
      .slice(0, limit)
      .map((event) => [JSON.stringify([event.id, textOf(event), isPlaced(event), view.time]), event]);
    items = new Map(keyed.map(([key, event]) => [key, items.get(key) ?? eventItem(event)]));
    arrange(list, [...items.values()]);
    for (const item of items.values()) item.classList.toggle("chosen", item.dataset.id === view.event);
    none.hidden = events.length > 0;
    older.hidden = events.length <= limit;
  }

  const update = throttled(read, REST_S, (failure) => {
    setText(error, failureText(failure));
    if (failure?.isRefusal) events = [];
    draw();
  });
  const showUpTo = (count) => {
    limit = count;
    update.now();
  };
  const older = button("Older", () => showUpTo(4 * limit), { hidden: true });
  panel.firstElementChild.append(element("span.grow"), clocks.node, kinds.node);
  panel.append(
    error,
    element("div.scroll", { tabindex: 0, role: "group", "aria-label": "Event list" }, list, none, older),
  );

  on("events", update.soon);
  on("reconnected", update.now);
  watchView(["event_clock", "event_kind"], () => showUpTo(PAGE));
  watchView(["time", "event"], draw);
  update.now();
}
