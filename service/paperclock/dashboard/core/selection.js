// Which clocks are plotted, and in which colour.

import { lab } from "./lab.js";
import { troubleFirst } from "./ordering.js";
import { setView, view } from "./view.js";

export const COLOURS = 10;

/** Outputs have a plot of their own, where nothing is taken out. */
const usual = () => lab.clocks.filter(({ output }) => !output || lab.clocks.every((clock) => clock.output));

function amongClocks(names) {
  const wanted = new Set(names);
  return lab.clocks.map(({ name }) => name).filter((name) => wanted.has(name));
}

/** Those that the address names; by default all but outputs, or of many clocks, those in trouble or with the most weight. */
export function plotted() {
  const named = amongClocks(view.clock);
  if (named.length) return named;
  const neediest = usual().sort((a, b) => troubleFirst(a, b) || b.weight - a.weight);
  return amongClocks(neediest.slice(0, COLOURS).map(({ name }) => name));
}

/** A choice among many depends on the moment. In the address it stays, for this page and for whoever gets its link. */
export function pinPlotted() {
  if (lab.report && usual().length > COLOURS && !amongClocks(view.clock).length)
    setView({ clock: plotted() }, { replace: true });
}

/** For a request: a clock that was never read has no rows, and once it is removed, the server refuses its name. */
export function withReadings(names) {
  const read = names.filter((name) => lab.report?.clocks.some((row) => row.name === name));
  return read.length ? read : names;
}

export function setPlotted(names) {
  const isDefault =
    usual().length <= COLOURS && names.length === usual().length && usual().every(({ name }) => names.includes(name));
  setView({ clock: isDefault ? [] : names });
}

/** While there are enough colours, a clock keeps its colour and symbol, whatever else is plotted. */
export function numberOf(name) {
  return (lab.clocks.length <= COLOURS ? lab.clocks.map((clock) => clock.name) : plotted()).indexOf(name);
}

/** The name of a CSS variable. */
export const colourOf = (name) => (numberOf(name) < 0 ? "--quiet" : `--clock-${numberOf(name) % COLOURS}`);
