"""Circular T, pasted into the page or dropped on it."""

from playwright.sync_api import expect

from tests.bipm.samples import issue, table
from tests.bipm.test_comparisons import standing, start
from tests.dashboard.pages import NEVER_STALE

DROP = """(text) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], "cirt.459"));
  document.getElementById("steering").dispatchEvent(new DragEvent("drop", { dataTransfer, cancelable: true }));
}"""


def test_a_pasted_table_and_a_dropped_issue_are_recorded(served, visit):
    client = start(served.client, "monthly", **NEVER_STALE)
    dashboard = visit(served, scale="monthly")
    dashboard.expected.append("422")
    dashboard.press("Compare…")
    dashboard.type_in({"Paste the file": table(61099, {"AAA": [1.0, 2.0, 3.0], "BB": [7.0, 8.0, 9.0]})})
    dashboard.press("Record")
    expect(dashboard.error_at("Laboratory")).to_contain_text("2 laboratories")
    dashboard.type_in({"Laboratory": "AAA"})
    dashboard.press("Record")
    expect(dashboard.done).to_have_text("3 comparisons recorded")

    text = issue(460, 61109, {"AAA": [3.0, 4.0]}, "(1) AAA : <b>A new maser</b>.")
    dashboard.page.evaluate(DROP, text)
    expect(dashboard.dialog.locator("textarea")).to_have_value(text)
    dashboard.press("Record")
    expect(dashboard.done).to_contain_text("<b>A new maser</b>")
    assert standing(client, "monthly") == {61099: 1, 61104: 2, 61109: 3, 61114: 4}
