// What is drawn on a plot's canvas beside its lines: limits, events, ruled levels, and each line's name at its end.

import uPlot from "../vendor/uPlot.esm.js";

const ruler = document.createElement("canvas").getContext("2d");
const rootStyle = getComputedStyle(document.documentElement);
const fontPx = () => Math.round(0.8 * parseFloat(rootStyle.fontSize));

// Told apart by outline as well as by colour. Corners are in pixels from the mark's centre.
const SHAPES = {
  fault: [
    [-4, -4],
    [4, -4],
    [0, 4],
  ],
  command: [
    [0, -4.5],
    [4, 0],
    [0, 4.5],
    [-4, 0],
  ],
};
const polygon = (corners, turn, radius) =>
  Array.from({ length: corners }, (_, k) => (2 * Math.PI * (k + turn)) / corners).map((a) => [
    radius * Math.sin(a),
    -radius * Math.cos(a),
  ]);
const SYMBOLS = [
  polygon(12, 0, 2.7),
  polygon(4, 0.5, 3.4),
  polygon(3, 0, 3.8),
  polygon(4, 0, 3.5),
  polygon(3, 0.5, 3.8),
];
const MOST_BANDS = 3;

export const styleOf = (variable) => rootStyle.getPropertyValue(variable).trim();
export const font = (ratio = 1) => `${fontPx() * ratio}px ${rootStyle.fontFamily}`;

export function textWidth(text) {
  ruler.font = font();
  return ruler.measureText(text ?? "").width;
}

/** Runs `draw(context, x, y, pixel)` with the canvas's state kept. x and y turn values into device pixels. */
function onCanvas(u, draw) {
  u.ctx.save();
  u.ctx.lineWidth = uPlot.pxRatio;
  u.ctx.setLineDash([]);
  draw(
    u.ctx,
    (value) => u.valToPos(value, "x", true),
    (value) => u.valToPos(value, "y", true),
    uPlot.pxRatio,
  );
  u.ctx.restore();
}

function trace(context, corners) {
  context.beginPath();
  for (const [x, y] of corners) context.lineTo(x, y);
}

export function drawRules(u, { levels = [], limits = [] }) {
  onCanvas(u, (context, x, y, pixel) => {
    const { left, width } = u.bbox;
    Object.assign(context, { font: font(pixel), textAlign: "left", textBaseline: "top" });
    context.setLineDash([3 * pixel, 4 * pixel]);
    for (const { at, label } of [...levels.map((at) => ({ at })), ...limits]) {
      context.strokeStyle = context.fillStyle = styleOf(label ? "--warn" : "--quiet");
      context.globalAlpha = label ? 1 : 0.6;
      trace(
        context,
        [left, left + width].map((end) => [end, y(at)]),
      );
      context.stroke();
      if (label) context.fillText(label, left + 4 * pixel, y(at) + (at > 0 ? 3 : -fontPx() - 1) * pixel);
    }
  });
}

export function drawMarks(u, model) {
  onCanvas(u, (context, x, y, pixel) => {
    for (const { at, shape, colour, height, isChosen } of model.marks ?? []) {
      if (at < model.x.min || at > model.x.max) continue;
      context.strokeStyle = context.fillStyle = styleOf(colour);
      context.globalAlpha = isChosen ? 0.8 : shape === "fault" ? 0.4 : 0.2;
      context.lineWidth = isChosen ? 2 * pixel : pixel;
      trace(
        context,
        [model.y.min, model.y.max].map((value) => [x(at), y(value)]),
      );
      if (height == null || isChosen) context.stroke();
      context.globalAlpha = 1;
      const middle = y(height ?? model.y.max) - 6 * pixel;
      trace(
        context,
        SHAPES[shape].map(([across, down]) => [x(at) + across * pixel, middle + down * pixel]),
      );
      context.fill();
    }
  });
}

/** A bar through each point, and while there are few lines, a band around each. A line that `isBand` has only that. */
export function drawLimits(u, model) {
  onCanvas(u, (context, x, y) => {
    const within = (value) => y(Math.min(Math.max(value, model.y.min), model.y.max));
    for (const line of model.lines.filter(({ lower }) => lower)) {
      const known = [...line.x.keys()].filter((index) => line.y[index] != null && line.upper[index] != null);
      const corner = (limits) => (index) => [x(line.x[index]), within(limits[index] ?? model.y.min)];
      context.strokeStyle = context.fillStyle = styleOf(line.colour);
      if (line.isBand || model.lines.length <= MOST_BANDS) {
        context.globalAlpha = line.isBand ? 0.2 : 0.1;
        trace(context, [...known.map(corner(line.upper)), ...known.map(corner(line.lower)).reverse()]);
        context.fill();
      }
      context.globalAlpha = 0.55;
      for (const index of line.isBand ? [] : known) {
        trace(context, [corner(line.lower)(index), corner(line.upper)(index)]);
        context.stroke();
      }
    }
  });
}

/** Five outlines, filled and then hollow. */
function stamp(context, { symbol, colour }, x, y, pixel) {
  trace(
    context,
    SYMBOLS[symbol % SYMBOLS.length].map(([across, down]) => [x + across * pixel, y + down * pixel]),
  );
  context.closePath();
  context.strokeStyle = styleOf(colour);
  context.fillStyle = styleOf(Math.floor(symbol / SYMBOLS.length) % 2 ? "--panel" : colour);
  context.fill();
  context.stroke();
}

export function drawSymbols(u, model) {
  onCanvas(u, (context, x, y, pixel) => {
    for (const line of model.lines.filter(({ symbol }) => symbol != null)) {
      line.y.forEach((value, index) => value != null && stamp(context, line, x(line.x[index]), y(value), pixel));
    }
  });
}

/** Moves labels apart, keeping their order, and inside the plot. */
function spread(labels, top, bottom, height) {
  labels.sort((a, b) => a.y - b.y);
  labels.reduce((least, label) => (label.y = Math.max(label.y, least)) + height, top);
  labels.reduceRight((most, label) => (label.y = Math.min(label.y, most)) - height, bottom);
}

/** Cut in the middle, since long names tend to differ at their ends. */
function shortened(name, roomPx) {
  let text = name;
  for (let kept = name.length >> 1; kept > 0 && textWidth(text) > roomPx; kept--) {
    text = `${name.slice(0, kept)}…${name.slice(-kept)}`;
  }
  return text;
}

/** Names at the lines' ends, so that no one has to match a colour to a legend. */
export function drawLabels(u, model) {
  onCanvas(u, (context, x, y, pixel) => {
    const { left, top, width, height } = u.bbox;
    const rowHeight = (fontPx() + 1) * pixel;
    const labels = model.lines
      .map((line) => ({ line, at: line.labelAt ?? line.y.findLast((value) => value != null) }))
      .filter(({ line, at }) => line.name && at != null)
      .map(({ line, at }) => ({ line, y: y(at), end: y(at) }));
    if (labels.length * rowHeight > height + 2 * rowHeight) return;
    spread(labels, top, top + height, rowHeight);
    Object.assign(context, { font: font(pixel), textAlign: "left", textBaseline: "middle" });
    const edge = left + width;
    for (const { line, y: middle, end } of labels) {
      if (line.symbol != null) stamp(context, line, edge + 7 * pixel, middle, pixel);
      context.strokeStyle = context.fillStyle = styleOf(line.colour);
      if (line.symbol == null && line.joined === false && line.labelAt == null) {
        context.fillRect(edge + 5 * pixel, middle - 1.5 * pixel, 3 * pixel, 3 * pixel);
      } else if (line.symbol == null && line.labelAt == null) {
        // Among symbols, a slanting line would cross the other labels.
        trace(context, [
          [edge + pixel, line.dashed ? middle : end],
          [edge + 11 * pixel, middle],
        ]);
        context.setLineDash(line.dashed ? [4 * pixel, 2 * pixel] : []);
        context.stroke();
        context.setLineDash([]);
      }
      const room = context.canvas.width - edge - 14 * pixel;
      context.fillText(shortened(line.name, room / pixel), edge + 14 * pixel, middle);
    }
  });
}
