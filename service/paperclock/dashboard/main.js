// Starts the page. The panels wait until there is a scale to show.

import { startClocks } from "./clocks.js";
import { startEvents } from "./events.js";
import { startFit } from "./fit.js";
import { startHeader } from "./header.js";
import { startHealth } from "./health.js";
import { startHistory } from "./history.js";
import { lab, on } from "./lab.js";
import { lookNow } from "./live.js";
import { startStability } from "./stability.js";
import { startSteering } from "./steering.js";
import { startWelcome } from "./welcome.js";

const panels = document.querySelector("main");

startHeader();
startHealth();
startWelcome();
on("status", async () => {
  panels.classList.toggle("unread", !lab.report);
  if (!panels.hidden || lab.link !== "live" || !lab.summary) return;
  panels.hidden = false;
  for (const start of [startClocks, startEvents, startSteering, startFit]) start();
  // The server's two long tasks would slow each other, and the history matters more.
  await startHistory();
  startStability();
});
lookNow();
