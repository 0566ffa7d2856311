// The dialogs that record comparisons: one value, or a pasted or dropped file.

import { clockChoices } from "./clock.js";
import { openCommand } from "../forms/command.js";
import { Mistake, dated } from "../forms/fields.js";
import { button, element } from "../core/dom.js";
import { counted, listed, moment, signed } from "../core/format.js";
import { lab, scalePath } from "../core/lab.js";
import { differenceOf, figureOf } from "../core/tie.js";
import { view } from "../core/view.js";
import { warningsOf } from "../forms/notices.js";

const LARGEST_FILE_BYTES = 16 * 2 ** 20;
const MOST_SHOWN = 100;

/** Calls `take(file)` for a file that is dropped on `node`. */
export function onDrop(node, take) {
  node.addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
  node.addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    take(event.dataTransfer.files);
  });
}

async function textOf(files) {
  if (files.length > 1) throw new Error("give one file at a time");
  if (files[0].size > LARGEST_FILE_BYTES) throw new Error("the file is over 16 MiB: give its parts one by one");
  const bytes = new Uint8Array(await files[0].arrayBuffer());
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
  const text = new TextDecoder(encoding).decode(bytes);
  if (text.includes("\0") || text.startsWith("%PDF")) throw new Error("this is not text: give the plain text file");
  return text;
}

function outcome({ accepted = 1, revised, duplicates, outdated, dry_run }) {
  const counts = [
    `${counted(accepted, "comparison")} ${dry_run ? "will be recorded" : "recorded"}`,
    revised && `${revised} of them in place of earlier values`,
    duplicates && `${duplicates} already known`,
    outdated && `${outdated} left out for final or later values`,
  ];
  return counts.filter(Boolean).join(", ");
}

/** What a dry run does to the estimate. */
export function estimateChange({ before, after }) {
  const [was, will] = [before, after].map((each) => (each ? figureOf(each) : "not known"));
  return (
    (before || after) && element("p", {}, `${differenceOf(after ?? before)} now: ${was} → `, element("b", {}, will))
  );
}

const clockOf = (name) => name ?? "the scale";

/** The values that a dry run would record, beside those that they would replace. */
function valuesTable(comparisons, replaced) {
  const earlier = new Map(replaced.map((row) => [`${row.source} ${row.epoch}`, row]));
  const cell = (row) =>
    element("td.number", {}, row ? `${signed(row.offset_ns, 4)} against ${clockOf(row.clock)}` : "–");
  const line = (row) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, moment(row, view.time).replace(" 00:00:00", "")),
      cell(earlier.get(`${row.source} ${row.epoch}`)),
      cell(row),
    );
  const head = element(
    "tr",
    {},
    element("th", {}, "Date"),
    ["Was (ns)", "Will be (ns)"].map((text) => element("th.number", {}, text)),
  );
  const more = comparisons.length - MOST_SHOWN;
  return [
    element(
      "div.scroll",
      {},
      element(
        "table",
        {},
        element("thead", {}, head),
        element("tbody", {}, comparisons.slice(0, MOST_SHOWN).map(line)),
      ),
    ),
    more > 0 && element("p.quiet", {}, `and ${more} more`),
  ];
}

function rehearsal(answer) {
  const { comparisons, replaced, moved_from, warnings } = answer;
  const others = listed(moved_from.map(clockOf));
  const moved =
    others &&
    `the earlier values are against ${others}, and these against ${clockOf(comparisons[0].clock)}: check the clock`;
  return [
    element("p", {}, element("b", {}, outcome(answer))),
    warningsOf([moved, ...warnings].filter(Boolean)),
    estimateChange(answer),
    comparisons.length > 0 && valuesTable(comparisons, replaced),
  ];
}

function openComparison() {
  openCommand({
    title: "Add one comparison",
    intro: "The outside time minus a clock, as in Circular T. A second value for the same time revises the first.",
    fields: [
      { name: "source", label: "Outside time", value: lab.tie?.source ?? "UTC", required: true },
      { name: "clock", label: "Minus", choices: [["", "the scale itself"], ...clockChoices()] },
      { name: "at", label: "At (UTC or MJD)", kind: "time", required: true, sentAs: ["epoch", "mjd"] },
      { name: "offset_ns", label: "Value (ns)", kind: "number", required: true },
      { name: "sigma_ns", label: "Uncertainty (ns)", kind: "number", hint: "1" },
    ],
    focus: "at",
    preview({ source, clock = "the scale", offset_ns: ns }) {
      const side = `${clock} was ${ns > 0 ? "behind" : "ahead"}`;
      return source && ns ? element("p", {}, `${source} − ${clock} = ${signed(ns, 4)} ns, so ${side}.`) : null;
    },
    action: "Record",
    command: ({ at, ...comparison }) => ({ path: scalePath("comparisons"), body: { ...comparison, ...dated(at) } }),
    done: outcome,
  });
}

export function openComparisons(dropped) {
  const picker = element("input", { type: "file", hidden: true, onchange: () => load(picker.files) });
  const form = openCommand({
    title: "Add comparisons",
    intro:
      "Circular T, rapid UTC, the JSON of the BIPM's web service, or CGGTTS. A value for a date that has one replaces it, so a paste against the wrong clock is mended by another.",
    fields: [
      { name: "text", label: "Paste the file, or drop it here", kind: "lines", required: true },
      { name: "lab", label: "Laboratory in Circular T", hint: lab.summary.bipm_acronym ?? "such as OP" },
      {
        name: "clock",
        label: "The clock that was compared",
        choices: [["", "The one that the file names"], ...clockChoices(), ["scale", "The scale itself"]],
      },
      { name: "source", label: "Name of the outside time", hint: "UTC, or the GNSS's name", rare: true },
      { name: "sigma_ns", label: "Uncertainty (ns)", kind: "number", hint: "the file's", rare: true },
      { name: "signal", label: "Signal in CGGTTS", hint: "such as L3P", rare: true },
      {
        name: "min_elevation_deg",
        label: "Lowest elevation in CGGTTS (°)",
        kind: "number",
        hint: "15",
        sentAs: ["min_elevation"],
        rare: true,
      },
      { name: "daily", label: "For CGGTTS, one value a day", kind: "tick", rare: true },
      { name: "skip_bad_rows", label: "Skip rows that can't be read", kind: "tick", rare: true },
    ],
    others: [button("Choose a file…", () => picker.click()), picker, button("Type one value…", typeOne)],
    isWide: true,
    rehearsal,
    action: "Record",
    command: ({ text, ...query }) => ({
      path: scalePath("comparisons", "file"),
      query: Object.fromEntries(Object.entries(query).filter(([, value]) => value !== false)),
      body: text,
    }),
    done: outcome,
  });

  function typeOne() {
    form.close();
    openComparison();
  }

  async function load(files) {
    try {
      form.type("text", await textOf(files));
    } catch (failure) {
      form.fail(new Mistake(failure.message, "text"));
    }
  }

  onDrop(form.dialog, load);
  if (dropped) load(dropped);
}
