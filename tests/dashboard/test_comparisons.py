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
    dashboard.press("Check first")
    expect(dashboard.error_at("Laboratory")).to_contain_text("2 laboratories")
    dashboard.type_in({"Laboratory": "AAA"})
    dashboard.press("Check first")
    dashboard.finish("Record")
    expect(dashboard.done).to_have_text("3 comparisons recorded")

    text = issue(460, 61109, {"AAA": [3.0, 4.0]}, "(1) AAA : <b>A new maser</b>.")
    dashboard.page.evaluate(DROP, text)
    expect(dashboard.dialog.locator("textarea")).to_have_value(text)
    dashboard.press("Check first")
    dashboard.finish("Record")
    expect(dashboard.done).to_contain_text("<b>A new maser</b>")
    assert standing(client, "monthly") == {61099: 1, 61104: 2, 61109: 3, 61114: 4}


def test_a_paste_against_the_wrong_clock_is_shown_first_and_another_mends_it(served, visit):
    client = start(served.client, "mended", **NEVER_STALE)
    dashboard = visit(served, scale="mended")

    def check(clock):
        dashboard.press("Compare…")
        dashboard.type_in({"Paste the file": issue(459, 61099, {"AAA": [1.0, 2.0, 3.0]})})
        dashboard.dialog.get_by_label("The clock that").select_option(clock)
        dashboard.press("Check first")

    def recorded():
        return [(row["clock"], row["offset_ns"]) for row in client.comparisons("mended", superseded=False)]

    check("UTC(AAA)")
    dashboard.finish("Record")
    right = recorded()

    check("H2")
    expect(dashboard.dialog).to_contain_text("3 of them in place of earlier values")
    expect(dashboard.dialog).to_contain_text("earlier values are against UTC(AAA), and these against H2")
    expect(dashboard.dialog.locator("td").first).to_have_text("+1.000 against UTC(AAA)")
    assert recorded() == right
    dashboard.finish("Record")
    assert recorded() == [("H2", 1), ("H2", 2), ("H2", 3)]

    check("UTC(AAA)")
    dashboard.finish("Record")
    assert recorded() == right

    dashboard.repair("Withdraw comparisons…")
    dashboard.type_in({"From": "61104"})
    dashboard.press("Check first")
    expect(dashboard.dialog).to_contain_text("6 values for 2 dates will go")
    client.compare("mended", mjd=61114, offset_ns=-6)
    dashboard.finish("Withdraw")
    assert recorded() == [right[0], (None, -6)]
