// All of the page but the history, which `main.js` starts first.

import { ignoredInLink } from "./core/view.js";
import { tell } from "./forms/notices.js";
import { startClocks } from "./panels/clocks.js";
import { startEvents } from "./panels/events.js";
import { startFit } from "./panels/fit.js";
import { startHeader } from "./panels/header.js";
import { startHealth } from "./panels/health.js";
import { startOutputs } from "./panels/outputs.js";
import { startOutside } from "./panels/outside.js";
import { startStability } from "./panels/stability.js";
import { startWelcome } from "./panels/welcome.js";

/** Gives a function that starts the parts that cost the server most. */
export function startPanels() {
  const startChart = startOutside();
  for (const start of [startClocks, startOutputs, startEvents, startFit]) start();
  return () => [startChart, startStability].forEach((start) => start());
}

startHeader();
startHealth();
startWelcome();
if (ignoredInLink.length)
  tell(null, [`this part of the link was not understood, and is ignored: "${ignoredInLink.join("&")}"`]);
