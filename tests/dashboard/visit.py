"""One browser tab on a coordinator, which notes every request and every complaint on its console."""

import re
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

TOKEN = "dashboard-test-token"
PATIENCE_MS = 60_000
WINDOW = {"width": 1366, "height": 768}


def find_chromium():
    names = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE_MS)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=find_chromium(), args=["--disable-gpu"]) as browser,
    ):
        yield browser


class Visit:
    def __init__(self, browser, cluster):
        self.cluster = cluster
        self.client = cluster.client
        self.page = browser.new_context(viewport=WINDOW).new_page()
        self.page.set_default_timeout(PATIENCE_MS)
        self.requests = []
        self._complaints = []
        self._expected = []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self._complaints.append(error.stack or error.message))
        self.page.on("console", self._note)

    def _note(self, message):
        if message.type in ("error", "warning"):
            self._complaints.append(message.text)

    def leave(self):
        """Fails if the console complained unexpectedly, or the page asked anyone but the coordinator for anything."""
        self.open("/nowhere").set_viewport_size(WINDOW)
        complaints = [text for text in self._complaints if not any(part in text for part in self._expected)]
        foreign = [url for url in self.requests if not url.removeprefix("blob:").startswith(self.cluster.url)]
        self._complaints, self._expected = [], []
        assert not complaints, complaints
        assert not foreign, foreign

    def tolerate(self, *parts):
        """The browser itself logs every refused or broken request."""
        self._expected += parts

    def open(self, route):
        self.page.goto(f"{self.cluster.url}/#{route}")
        return self.page

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def table(self, name):
        return self.page.get_by_role("table", name=name, exact=True)

    def cells(self, name):
        return self.table(name).evaluate("t => [...t.tBodies[0].rows].map(r => [...r.cells].map(c => c.textContent))")

    @property
    def status(self):
        return self.page.get_by_role("status", name="Status")

    def run_id(self):
        expect(self.page).to_have_url(re.compile(r"#/runs/[\w-]+$"))
        return self.page.url.rpartition("/")[2]

    def until(self, expression):
        """Playwright's own wait_for_function needs eval, which the page's content policy forbids."""
        for _ in range(PATIENCE_MS // 50):
            if value := self.page.evaluate(expression):
                return value
            self.page.wait_for_timeout(50)
        raise AssertionError(f"never true: {expression}")

    def traces(self, ready="true"):
        """What the chart draws, once `ready` holds for its `data`."""
        return self.until(
            f"(data => data && ({ready}) && data.map(({{name, x, y}}) => ({{name, x, y}})))"
            "(document.querySelector('.plot')?.data)"
        )

    def download(self, button):
        with self.page.expect_download() as started:
            button.click()
        return started.value.path().read_text(encoding="utf-8-sig")
