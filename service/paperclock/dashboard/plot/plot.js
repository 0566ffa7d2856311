// One uPlot for every panel, drawn from a description:
//
//   x, y     axes, as axes.js makes them
//   lines    {name, colour, x, y, lower, upper, isBand, dots, symbol, joined, dashed, width, labelAt, describe(index)}
//            null in y is a gap
//   marks    {at, shape, colour, text, height, isChosen}: events along x; above a `height`, or at the top of a rule
//   levels   values of y to rule with a dashed line
//   limits   {at, label}: values of y that must not be passed
//   empty    what to say if there is nothing to draw

import { element, fill, setText } from "../core/dom.js";
import { lifetime } from "../core/lifetime.js";
import { drawLabels, drawLimits, drawMarks, drawRules, drawSymbols, font, styleOf, textWidth } from "./overlays.js";
import uPlot from "../vendor/uPlot.esm.js";

const NEAR_PX = 24;
const MARK_NEAR_PX = 5;
const LEAST_DRAG_PX = 6;
// uPlot's way to make a null reach over the epochs that only other lines have.
const WIDEN_GAPS = 2;

/** `zoom(from, to)` is called after a drag, and `zoom()` after a double click. The plot lasts until `signal` aborts. */
export function newPlot(label, zoom, signal = lifetime()) {
  const [tip, notice] = [element("div.tip", { hidden: true }), element("p.notice")];
  const node = element("div.plot", { role: "img", "aria-label": label }, tip, notice);
  let chart = null;
  let model = null;
  let shape = null;

  const size = () => ({ width: node.clientWidth, height: node.clientHeight });

  function axis(name, pixels) {
    const ticks = () => model[name].ticks(Math.max(pixels(), 50));
    const widest = () => Math.max(0, ...ticks().map((tick) => textWidth(tick.label)));
    return {
      stroke: styleOf("--quiet"),
      font: font(),
      gap: 4,
      size: name === "x" ? 24 : () => Math.ceil(widest()) + 8,
      ticks: { show: false },
      grid: { stroke: styleOf("--grid"), width: 1 },
      splits: () => ticks().map((tick) => tick.at),
      filter: (_, splits) => splits,
      values: () => ticks().map((tick) => tick.label),
    };
  }

  function options() {
    const scale = (name) => ({
      time: false,
      distr: model[name].log ? 3 : 1,
      range: () => [model[name].min, model[name].max],
    });
    const labelsPx = () => Math.max(0, ...model.lines.map((line) => textWidth(line.name)));
    const series = model.lines.map(({ colour, dots, dashed, width = dashed ? 2 : 1.25, joined = true }) => ({
      stroke: styleOf(colour),
      width,
      dash: dashed && [6, 4].map((px) => px * devicePixelRatio),
      pxAlign: 0,
      ...(!joined && { paths: () => null }),
      points: { show: Boolean(dots), size: dots, width: 0, fill: styleOf(colour) },
    }));
    return {
      ...size(),
      padding: [12, () => Math.min(Math.ceil(labelsPx()), node.clientWidth / 4) + 16, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        drag: { x: Boolean(zoom), setScale: false },
        bind: { dblclick: () => () => zoom?.() },
      },
      scales: { x: scale("x"), y: scale("y") },
      axes: [axis("x", () => 0.85 * node.clientWidth), axis("y", () => node.clientHeight - 36)],
      series: [{}, ...series],
      hooks: {
        drawAxes: [(u) => [drawRules, drawMarks, drawLimits].forEach((draw) => draw(u, model))],
        draw: [(u) => [drawSymbols, drawLabels].forEach((draw) => draw(u, model))],
        setCursor: [(u) => showTip(u, model, tip)],
        setSelect: [selected],
      },
    };
  }

  function selected(u) {
    const { left, width } = u.select;
    u.setSelect({ width: 0, height: 0 }, false);
    if (width >= LEAST_DRAG_PX) zoom(u.posToVal(left, "x"), u.posToVal(left + width, "x"));
  }

  function show(wanted = model) {
    model = wanted;
    if (!model) return;
    model.lines = model.lines.filter((line) => line.x.length);
    setText(notice, model.lines.length ? "" : (model.empty ?? ""));
    const looks = model.lines.map(({ colour, dots, joined, dashed, width }) => [colour, dots, joined, dashed, width]);
    const shapeBefore = shape;
    shape = JSON.stringify([looks, styleOf("--ink"), font()]);
    if (shape !== shapeBefore) {
      chart?.destroy();
      [chart, tip.hidden] = [null, true];
    }
    if (!model.lines.length) return;
    const data = uPlot.join(
      model.lines.map((line) => [line.x, line.y]),
      model.lines.map(() => [0, WIDEN_GAPS]),
    );
    if (!chart) chart = new uPlot(options(), data, node);
    else {
      chart.setData(data);
      // uPlot keeps an axis's labels while its range stays, and the range of the lanes always does.
      chart.redraw(false, true);
    }
  }

  const resizing = new ResizeObserver(() => node.clientWidth && (chart?.setSize(size()), show()));
  const theming = new MutationObserver(() => show());
  resizing.observe(node);
  theming.observe(document.documentElement, { attributeFilter: ["data-theme"] });
  signal.addEventListener("abort", () => {
    for (const observer of [resizing, theming]) observer.disconnect();
    chart?.destroy();
  });
  return { node, show };
}

/** Names the point under the pointer, and any events there. */
function showTip(u, model, tip) {
  const { left, top } = u.cursor;
  let nearest = null;
  for (const line of left >= 0 ? model.lines : []) {
    const [from, to] = [left - NEAR_PX, left + NEAR_PX].map((px) => u.posToVal(px, "x"));
    line.x.forEach((x, index) => {
      if (x < from || x > to || line.y[index] == null) return;
      const distancePx = Math.hypot(u.valToPos(x, "x") - left, u.valToPos(line.y[index], "y") - top);
      if (distancePx < (nearest?.distancePx ?? NEAR_PX)) nearest = { line, index, distancePx };
    });
  }
  const marks = (model.marks ?? []).filter(
    ({ at }) => left >= 0 && Math.abs(u.valToPos(at, "x") - left) < MARK_NEAR_PX,
  );
  tip.hidden = !nearest && !marks.length;
  if (tip.hidden) return;
  const lines = [...(nearest?.line.describe(nearest.index) ?? []), ...marks.slice(0, 4).map(({ text }) => text)];
  fill(
    tip,
    lines.map((text) => element("div", {}, text)),
  );
  const pointerPx = u.over.offsetLeft + left;
  tip.style.left = `${Math.max(0, pointerPx > u.width / 2 ? pointerPx - tip.offsetWidth - 12 : pointerPx + 12)}px`;
  tip.style.top = `${Math.max(0, Math.min(top + 24, u.height - tip.offsetHeight))}px`;
}
