// Starts the page. The panels wait until there is a scale to show, and start anew when another takes its place.

import { lab, on } from "./core/lab.js";
import { FOR_GOOD, lifetime } from "./core/lifetime.js";
import { pollNow } from "./core/live.js";
import { ignoredInLink } from "./core/view.js";
import { tell } from "./forms/notices.js";
import { startClocks } from "./panels/clocks.js";
import { startEvents } from "./panels/events.js";
import { startFit } from "./panels/fit.js";
import { startHeader } from "./panels/header.js";
import { startHealth } from "./panels/health.js";
import { startHistory } from "./panels/history.js";
import { startOutputs } from "./panels/outputs.js";
import { startStability } from "./panels/stability.js";
import { startSteering } from "./panels/steering.js";
import { startWelcome } from "./panels/welcome.js";

const panels = document.querySelector("main");
const bare = panels.cloneNode(true);
let started = null;

async function showPanels() {
  if (lab.link !== "live") return;
  panels.classList.toggle("unread", !lab.report);
  panels.hidden = !lab.summary;
  if (!lab.health || started === lifetime()) return;
  const own = (started = lifetime());
  panels.replaceChildren(...bare.cloneNode(true).children);
  const history = startHistory();
  for (const start of [startClocks, startOutputs, startEvents, startSteering, startFit]) start();
  // The server's two long tasks would slow each other, and the history matters more.
  await history;
  if (!own.aborted) startStability();
}

startHeader();
startHealth();
startWelcome();
on("status", showPanels, FOR_GOOD);
if (ignoredInLink.length)
  tell(null, [`this part of the link was not understood, and is ignored: "${ignoredInLink.join("&")}"`]);
pollNow();
