// The forms that ask for outside time minus a clock, download it, and accept a source's jump.

import { download } from "../core/api.js";
import { element } from "../core/dom.js";
import { capitalised, namedMoment, signed } from "../core/format.js";
import { get, lab, scalePath } from "../core/lab.js";
import { BASES, calibrationOf, differenceOf, figureOf } from "../core/tie.js";
import { view } from "../core/view.js";
import { openCommand } from "../forms/command.js";
import { Mistake, refuseEmptySpan } from "../forms/fields.js";
import { openForm } from "../forms/form.js";
import { tell } from "../forms/notices.js";
import { clockChoices } from "./clock.js";

const OUTSIDE_THE_RECORD = /began|a year after/;

const pairFields = (clock) => [
  {
    name: "source",
    label: "Outside time",
    choices: lab.tie.sources.map((name) => [name, name]),
    value: lab.tie.source,
  },
  { name: "clock", label: "Minus", choices: [["", "the scale itself"], ...clockChoices()], value: clock },
];

export function openQuestion(clock) {
  openForm({
    title: "Outside time minus a clock",
    intro: "For the past it uses all the evidence, from before and after.",
    fields: [
      ...pairFields(clock),
      { name: "at", label: "At (UTC or MJD)", kind: "time", hint: "the latest epoch", about: OUTSIDE_THE_RECORD },
    ],
    focus: "at",
    action: "Ask",
    async check(query) {
      const answer = await get("source-minus", query);
      const [mjd, offset_ns, sigma_ns, basis] = ["mjd", "offset_ns", "sigma_ns", "basis"].map(
        (name) => answer[name][0],
      );
      if (offset_ns == null) throw new Mistake(`${answer.clock} was not being read then: give another time`, "at");
      return [
        element("p", {}, `${differenceOf(answer)} at ${namedMoment({ mjd }, view.time)}`),
        element("p.figure", {}, figureOf({ offset_ns, sigma_ns })),
        element("p.quiet", {}, `${capitalised(basis)}: ${BASES[basis]}. ${calibrationOf(answer)}.`),
      ];
    },
  });
}

export function openExport() {
  const formats = { csv: "CSV, with each value's ± and basis", tempo2: "TEMPO2 clock file, which PINT reads too" };
  openForm({
    title: "Export outside time minus a clock",
    isWide: true,
    fields: [
      ...pairFields(),
      {
        name: "start",
        label: "From (UTC or MJD)",
        kind: "time",
        hint: "the first epoch",
        sentAs: ["from"],
        about: /began/,
      },
      { name: "end", label: "To", kind: "time", hint: "the latest epoch", sentAs: ["to"], about: /a year/ },
      {
        name: "spacing_s",
        label: "Spacing (s)",
        kind: "number",
        hint: "usually 3600",
        about: /widen the spacing/,
      },
      { name: "format", label: "Format", choices: Object.entries(formats) },
      {
        name: "header",
        label: "Its header: the clock's name, then the outside time's",
        hint: "such as UTC(site) UTC(GPS)",
      },
    ],
    preview: ({ format }, form) => void form.reveal("header", format === "tempo2"),
    action: "Download",
    async submit({ start, end, ...query }) {
      refuseEmptySpan(start, end);
      const name = await download(scalePath("source-minus"), { ...query, from: start, to: end });
      return () => tell(`${name} was downloaded`);
    },
  });
}

export function openAcceptance() {
  const { source, receivers, jump_ns } = lab.tie;
  const away = receivers.filter(({ status }) => status === "away");
  const choices = away.map(({ name, away_ns }) => [name, `${name}: ${signed(away_ns, 4)} ns`]);
  const all = ["", away.length ? "all that are away" : `${source}: ${signed(jump_ns, 4)} ns`];
  const outcomes = {
    receiver: "The scale stays where it is. The jump is taken as a new delay, and the source is followed again.",
    scale: `The source is taken to be right, so ${source} − scale changes by the jump. Steering will then move the scale there.`,
  };
  openCommand({
    title: "Accept a jump",
    intro:
      "Do this only for a jump that will last. If the source comes back by itself, the scale follows it again. Withdraw comparisons that are wrong.",
    fields: [
      { name: "clock", label: "The jump of", choices: away.length === 1 ? choices : [all, ...choices] },
      {
        name: "moved",
        label: "What moved",
        // Comparisons have no delay that could have changed.
        choices: [
          ...(away.length ? [["receiver", "the receiver, as with a new cable"]] : []),
          ["scale", "the scale: the source is right"],
        ],
        about: /has not moved/,
      },
      { name: "reason", label: "Reason", required: true },
    ],
    focus: "reason",
    preview: ({ moved }) => element("p", {}, outcomes[moved]),
    action: "Accept",
    command: (body) => ({ path: scalePath("source", "acceptance"), body }),
    done: (event) => event.message,
  });
}
