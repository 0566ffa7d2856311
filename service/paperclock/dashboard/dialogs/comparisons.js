// The dialogs that record comparisons: one value, or a pasted or dropped file.

import { clockChoices } from "./clock.js";
import { openCommand } from "../forms/command.js";
import { Mistake, dated } from "../forms/fields.js";
import { button, element } from "../core/dom.js";
import { counted, signed } from "../core/format.js";
import { lab, scalePath } from "../core/lab.js";

const LARGEST_FILE_BYTES = 16 * 2 ** 20;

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

function outcome({ accepted = 1, revised, duplicates, outdated, steer }) {
  const counts = [
    `${counted(accepted, "comparison")} recorded`,
    revised && `${revised} of them as revisions`,
    duplicates && `${duplicates} already known`,
    outdated && `${outdated} left out for final or later values`,
  ];
  return [counts.filter(Boolean).join(", "), steer?.message].filter(Boolean).join(". ");
}

export function openComparison(source = "UTC") {
  openCommand({
    title: "Add one comparison",
    intro: "The outside time minus a clock, as in Circular T. A second value for the same time revises the first.",
    fields: [
      { name: "source", label: "Outside time", value: source, required: true },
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

export function openComparisons(dropped, source) {
  const picker = element("input", { type: "file", hidden: true, onchange: () => load(picker.files) });
  const form = openCommand({
    title: "Add comparisons",
    intro: "Circular T, rapid UTC, the JSON of the BIPM's web service, or CGGTTS. Adding a file twice does no harm.",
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
    openComparison(source);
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
