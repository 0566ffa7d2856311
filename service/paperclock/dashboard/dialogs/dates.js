// The form that sets the history's span by its dates.

import { moment } from "../core/format.js";
import { span } from "../core/span.js";
import { setView, view } from "../core/view.js";
import { refuseEmptySpan } from "../forms/fields.js";
import { openForm } from "../forms/form.js";

export function openDates() {
  const [start, end] = [span().from, span().to].map((mjd) => moment({ mjd }, view.time));
  openForm({
    title: "Dates of the history",
    fields: [
      { name: "start", label: "From (UTC or MJD)", kind: "time", value: start, hint: "the first epoch" },
      { name: "end", label: "To", kind: "time", value: view.to && end, hint: "the latest epoch, as it moves on" },
    ],
    action: "Show",
    submit({ start: from = "", end: to = "" }) {
      refuseEmptySpan(from, to);
      setView({ from: String(from), to: String(to), event: "", span: from || to ? view.span : "all" });
    },
  });
}
