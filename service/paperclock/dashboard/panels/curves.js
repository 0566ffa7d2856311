// What a fit's checks found, and each clock's measured Allan deviation with the model's over it.

import { logAxis } from "../plot/axes.js";
import { drawing, element } from "../core/dom.js";

const [WIDTH, HEIGHT, LEFT, FOOT] = [260, 150, 34, 16];
const LANDMARKS_S = { s: 1, min: 60, hour: 3600, day: 86400, "10 days": 864000, "100 days": 8640000 };

/** A fit stored by release 0.1.0 has no checks. */
export function troubles({ checks }) {
  if (!checks) return [];
  const groups = [checks.counter_steps, checks.periodic_terms, checks.level_changes, checks.flicker_floors];
  return groups.flat().map(({ message }) => message);
}

const scaled =
  ({ min, max }, from, to) =>
  (value) =>
    from + ((to - from) * Math.log(Math.max(value, min) / min)) / Math.log(max / min);

function picture({ clock, points, trusted_to_s }) {
  const across = logAxis(
    points.map((point) => point.tau_s),
    1.3,
  );
  const up = logAxis(
    points.flatMap((point) => [point.measured, point.upper, point.model, point.with_flicker]),
    1.3,
  );
  const [x, y] = [scaled(across, LEFT, WIDTH), scaled(up, HEIGHT - FOOT, 0)];
  const rule = (kind, x1, y1, x2, y2) => drawing("line", { class: kind, x1, y1, x2, y2 });
  const line = (kind, field) =>
    points[0][field] != null &&
    drawing("polyline", {
      class: kind,
      points: points.map((point) => `${x(point.tau_s)},${y(point[field])}`).join(" "),
    });
  const untrusted = trusted_to_s ? x(trusted_to_s * 1.1) : LEFT;
  return drawing(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", class: "curve" },
    drawing("title", {}, `Measured and modelled Allan deviation of ${clock}`),
    drawing("rect", { class: "untrusted", x: untrusted, width: WIDTH - untrusted, height: HEIGHT - FOOT }),
    up
      .ticks()
      .map(({ at, label }) => [
        rule("grid", LEFT, y(at), WIDTH, y(at)),
        drawing("text", { x: LEFT - 2, y: Math.max(y(at) + 3, 9), "text-anchor": "end" }, label),
      ]),
    Object.entries(LANDMARKS_S)
      .filter(([, at]) => across.min < at && at < across.max)
      .map(([label, at]) => [
        rule("grid", x(at), 0, x(at), HEIGHT - FOOT),
        drawing("text", { x: Math.min(x(at), WIDTH - 22), y: HEIGHT - 4, "text-anchor": "middle" }, label),
      ]),
    line("model", "model"),
    line("expected", "with_flicker"),
    points.map(({ tau_s, measured, lower, upper }) => [
      rule("found", x(tau_s), y(lower), x(tau_s), y(upper)),
      measured != null && drawing("circle", { cx: x(tau_s), cy: y(measured), r: 2.2 }),
    ]),
  );
}

function card(curve) {
  const verdict = element(curve.departs ? "span.failed" : "span", {}, curve.verdict);
  const caption = element("figcaption", {}, element("b", {}, curve.clock), " ", verdict);
  return element("figure", {}, caption, curve.points.length > 0 && picture(curve));
}

export function curveCards({ checks }) {
  if (!checks?.curves.length) return null;
  const key =
    "Allan deviation against τ, with drift and periodic terms removed. Dots: measured, with one standard error. " +
    "Line: the model. Dashes: with flicker. Shade: where the record does not bear the model out.";
  return element("div", {}, element("p.caption", {}, key), element("div.cards.curves", {}, checks.curves.map(card)));
}
