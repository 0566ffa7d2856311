// Throttle the page's requests, however fast the readings come.

import { lifetime } from "./lifetime.js";

// After slow work a longer rest, so that a struggling server is asked less.
const REST_PER_WORK = 5;
const RETRY_S = 15;

/**
 * `work` one run at a time. `soon()` waits out the rest after the last run; `now()` is for what a person asked for.
 * Calls that arrive meanwhile become one run. `report(error)` gets null after a good run; a bad one is tried again.
 * It ends with the panel that made it.
 */
export function throttled(work, restS, report, signal = lifetime()) {
  let running = false;
  let wanted = null;
  let timer = null;
  let restUntilMs = 0;

  async function run() {
    clearTimeout(timer);
    if (signal.aborted) return;
    [running, wanted, timer] = [true, null, null];
    const beganMs = performance.now();
    let failure = null;
    try {
      await work();
    } catch (error) {
      failure = error;
      if (error.status === undefined && !signal.aborted) reportError(error);
    }
    if (signal.aborted) return;
    const restMs = Math.max(1000 * (failure ? RETRY_S : restS), REST_PER_WORK * (performance.now() - beganMs));
    [running, restUntilMs] = [false, performance.now() + Math.min(restMs, 1000 * Math.max(restS, 60))];
    report(failure);
    if (wanted) wanted();
    else if (failure && !failure.isRefusal) soon();
  }

  function now() {
    if (!running) return run();
    wanted = now;
  }

  function soon() {
    if (running) wanted ??= soon;
    else timer ??= setTimeout(run, restUntilMs - performance.now());
  }

  return { now, soon };
}
