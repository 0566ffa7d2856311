"""The page carries on through a promotion, a renaming and an archiving."""

from playwright.sync_api import expect

from tests.dashboard.pages import NEVER_STALE
from tests.repairs.repairing import READINGS, idle_server, lab, reprocessed
from tests.service.laboratory import hour


def test_the_page_carries_on_through_repairs(sqlite_database, visit):
    with idle_server(sqlite_database) as served:
        client, scale = served.client, lab(served, READINGS[:30], **NEVER_STALE)
        new = reprocessed(served, scale, leave_out=[{"start": hour(3), "end": hour(12)}])
        dashboard = visit(served, scale=scale, clock=["H1", "H2"], event_clock="H2")
        dashboard.plotted("H2", hour(29))

        client.promote(new, scale)
        client.add_reading(scale, READINGS[30])
        dashboard.poll_now()
        expect(dashboard.page.locator("#facts")).to_contain_text("2024-01-02 06:00:00")
        assert len(dashboard.plotted("H2", hour(30))) == 21

        client.rename_clock(scale, "H2", "H two")
        dashboard.poll_now()
        assert len(dashboard.plotted("H two", hour(30))) == 21
        expect(dashboard.events.first).to_contain_text("H two was renamed")
        client.add_reading(scale, READINGS[31])
        dashboard.plotted("H two", hour(31))
        assert (dashboard.view["clock"], dashboard.view["event_clock"]) == (["H1", "H two"], ["H two"])

        client.archive_scale(scale)
        dashboard.poll_now()
        expect(dashboard.page.locator("#welcome")).to_contain_text("is archived")
        client.restore_scale(scale)
        dashboard.plotted("H two", hour(31))
        assert dashboard.loads == 1
        # Requests that were under way when the name changed.
        dashboard.expected.append("404")
        dashboard.page.close()
