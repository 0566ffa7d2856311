// The top bar: which scale, its settings and repairs, UTC or MJD, light or dark, and the key.

import { hasKey } from "../core/api.js";
import { byId, menu, segments, setText } from "../core/dom.js";
import { askForKey } from "../dialogs/keys.js";
import { openRepairs } from "../dialogs/repairs.js";
import { openSettings } from "../dialogs/settings.js";
import { lab, on } from "../core/lab.js";
import { FOR_GOOD } from "../core/lifetime.js";
import { openScale, setView, view, watchView } from "../core/view.js";

const NEXT_THEME = { auto: "dark", dark: "light", light: "auto" };
const TIME_FORMS = { utc: "UTC", mjd: "MJD" };

export function startHeader() {
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const times = segments("Times as", TIME_FORMS, (time) => setView({ time }));
  const scales = menu("Scale", openScale, byId("scale"));

  function draw() {
    const { theme } = view;
    document.documentElement.dataset.theme = theme === "auto" ? (dark.matches ? "dark" : "light") : theme;
    setText(byId("theme"), `Theme: ${theme}`);
    times.show(view.time);
    scales.node.hidden = !lab.scales.length;
    scales.show(
      view.scale,
      lab.scales.map(({ name, stale }) => [name, stale && name !== view.scale ? `${name} (not fed)` : name]),
    );
    byId("settings").hidden = byId("repairs").hidden = !lab.summary;
    byId("key").hidden = !lab.access?.keys_required && !hasKey();
    setText(
      byId("key"),
      lab.access?.name && lab.link !== "locked" ? `${lab.access.name} (${lab.access.role})` : "Key…",
    );
  }

  byId("time-form").append(times.node);
  byId("theme").addEventListener("click", () => setView({ theme: NEXT_THEME[view.theme] }));
  byId("settings").addEventListener("click", openSettings);
  byId("repairs").addEventListener("click", openRepairs);
  byId("key").addEventListener("click", askForKey);
  dark.addEventListener("change", draw);
  watchView(["time", "theme", "scale"], draw, FOR_GOOD);
  on("status", draw, FOR_GOOD);
  draw();
}
