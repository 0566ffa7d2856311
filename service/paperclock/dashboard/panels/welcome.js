// What to do next, while there is no key, no scale or no reading.

import { button, byId, element, fill } from "../core/dom.js";
import { askForKey } from "../dialogs/keys.js";
import { openRestoration } from "../dialogs/repairs.js";
import { lab, on } from "../core/lab.js";
import { FOR_GOOD } from "../core/lifetime.js";
import { patientButton } from "../forms/modal.js";
import { view } from "../core/view.js";

const SAMPLE = {
  name: "lab",
  clocks: [
    ["H1", "maser"],
    ["Cs1", "caesium"],
    ["Cs2", "caesium"],
  ].map(([name, type]) => ({ name, type })),
};

// Names are anyone's text, and these lines get pasted into a shell.
const quoted = (text) => (/^[\w.:/-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);
const step = (text, command) => [element("p", {}, text), element("pre", { tabindex: 0 }, command)];
const serviceUrl = () => new URL(".", location.href).href;

function post(path, body) {
  const key = lab.access.keys_required ? ' -H "Authorization: Bearer $PAPERCLOCK_KEY"' : "";
  return `curl ${quoted(`${serviceUrl()}v1/${path}`)} -H 'Content-Type: application/json'${key} \\\n  -d ${quoted(JSON.stringify(body))}`;
}

function readingSteps({ name, clocks }) {
  const [reference = "H1", ...others] = clocks.map((clock) => clock.name);
  const differences_ns = Object.fromEntries(others.slice(0, 3).map((other) => [other, 0]));
  const reading = { epoch: `${new Date().toISOString().slice(0, 19)}Z`, reference, differences_ns };
  return [
    step(
      "Import the readings you have:",
      `paperclock import readings.csv --scale ${quoted(name)} --url ${quoted(serviceUrl())}`,
    ),
    step(
      "Post new ones, each the reference minus a clock in ns. Use real values: no earlier reading can follow one, until it is retracted.",
      post(`scales/${encodeURIComponent(name)}/readings`, reading),
    ),
  ];
}

function content() {
  if (lab.link === "locked" && !lab.summary) {
    return [
      element("h2", {}, "This service needs a key"),
      step("On the server's machine, make one that can only read:", "paperclock keys create wall --role reader"),
      button("Use a key…", askForKey, { class: "primary" }),
    ];
  }
  if (lab.link !== "live" || lab.report) return null;
  if (lab.summary)
    return [
      element("h2", {}, `${lab.summary.name} is ready for its first reading`),
      readingSteps({ ...lab.summary, clocks: lab.clocks }),
    ];
  if (lab.isArchived)
    return [
      element("h2", {}, `${view.scale} is archived`),
      element("p", {}, "It takes no readings, and raises no alarms."),
      patientButton("Restore…", () => openRestoration(view.scale), { class: "primary" }),
    ];
  if (lab.scales.length)
    return [
      element("h2", {}, `There is no scale called ${view.scale}`),
      element("p", {}, "Choose one in the top bar."),
    ];
  const sample = { ...SAMPLE, name: view.scale || SAMPLE.name };
  return [
    element("h2", {}, "There is no scale yet"),
    step("Make one, with your clocks' names and types:", post("scales", sample)),
    readingSteps(sample),
    step("Or see a simulated laboratory first:", "paperclock demo --port 8001"),
  ];
}

export function startWelcome() {
  let shown = null;
  function draw() {
    // Left alone while nothing changes, so that a command can be selected and copied.
    const names = lab.clocks.map(({ name }) => name);
    const situation = JSON.stringify([view.scale, lab.link, lab.scales.length, lab.isArchived, !lab.report, names]);
    if (shown === situation) return;
    shown = situation;
    const parts = content();
    byId("welcome").hidden = !parts;
    fill(byId("welcome"), parts);
  }
  on("status", draw, FOR_GOOD);
  draw();
}
