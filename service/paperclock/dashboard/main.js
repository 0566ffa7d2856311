// Starts the page. The panels wait until there is a scale to show, and start anew when another takes its place.

import { lab, on } from "./core/lab.js";
import { FOR_GOOD, atEachEnd, lifetime } from "./core/lifetime.js";
import { pollNow } from "./core/live.js";
import { startHistory } from "./panels/history.js";

const panels = document.querySelector("main");
const bare = panels.cloneNode(true);
let started = null;

pollNow();
// The history is the server's longest task, so it is asked for while the rest of the page is still being loaded.
const rest = import("./rest.js");

async function showPanels() {
  if (lab.link !== "live") return;
  panels.classList.toggle("unread", !lab.report);
  panels.hidden = !lab.summary;
  if (!lab.health || started === lifetime()) return;
  const own = (started = lifetime());
  panels.inert = false;
  panels.replaceChildren(...bare.cloneNode(true).children);
  const history = startHistory();
  const { startPanels } = await rest;
  if (own.aborted) return;
  const startSlowOnes = startPanels();
  // The server's long tasks would slow each other, and the history matters more.
  await history;
  if (!own.aborted) startSlowOnes();
}

// They stay in view until the new ones are ready, so that the page keeps its place.
atEachEnd(() => (panels.inert = true));
on("status", showPanels, FOR_GOOD);
