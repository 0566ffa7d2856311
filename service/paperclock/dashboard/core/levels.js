// The noise levels and the fit's models, in the page's words.

/** Each level's name, unit and meaning. */
export const LEVELS = {
  white_pm_ns: ["White PM", "ns", "the jitter of each reading"],
  white_fm_ns: ["White FM", "ns", "how far the clock's time wanders in a day"],
  walk_fm_ns_per_day: ["Rate walk", "ns/day", "how far its rate wanders in a day (random-walk FM)"],
  walk_drift_ns_per_day2: ["Drift walk", "ns/day²", "how far its drift wanders in a day"],
};

/** Levels that are not tuned are raised by `noise_factor` while the readings show more noise. */
export const inForce = (clock, level) => clock[level] * clock.noise_factor;

export const MODELS = {
  "no-drift": "no drift",
  "constant-drift": "constant drift",
  "random-walk-drift": "random-walk drift",
};
