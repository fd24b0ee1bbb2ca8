"""Takes the manual's picture of the dashboard: `python -m tests.dashboard.screenshot`."""

from pathlib import Path

from playwright.sync_api import expect

from mirrormesh.cluster import LocalCluster
from tests.dashboard.visit import Visit, chromium

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "dashboard.png"


def main():
    with LocalCluster(10, env={"MIRRORMESH_TOKEN": ""}) as cluster, chromium() as browser:
        visit = Visit(browser, cluster)
        page = visit.open("/new")
        page.set_viewport_size({"width": 1366, "height": 810})
        page.get_by_role("button", name="Break it yourself").click()
        visit.traces("data[1].x.length > 40")
        visit.button("Cut in two").click()
        visit.button("Agent 4").click()
        visit.until("document.querySelector('.plot').layout.shapes.some(({type}) => type === 'rect')")
        expect(visit.status).to_have_text("stalled")
        page.screenshot(path=PICTURE)


if __name__ == "__main__":
    main()
