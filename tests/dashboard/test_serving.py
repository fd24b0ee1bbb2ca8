"""The files, their headers, and how the page loads them."""

import httpx
import pytest
from playwright.sync_api import expect


@pytest.fixture
def client(bare):
    with httpx.Client(base_url=bare.url, trust_env=False, timeout=120) as client:
        yield client


@pytest.mark.parametrize(
    ("path", "kind"),
    [
        ("/", "text/html"),
        ("/static/css/theme.css", "text/css"),
        ("/static/js/main.js", "text/javascript"),
        ("/static/plotly/plotly.min.js", "text/javascript"),
    ],
)
def test_files_come_with_a_policy_that_allows_only_their_own_origin(client, path, kind):
    response = client.get(path)
    assert response.status_code == 200
    assert response.headers["content-type"].startswith(kind)
    policy = dict(rule.split(" ", 1) for rule in response.headers["content-security-policy"].split("; "))
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert policy["script-src"] == policy["connect-src"] == "'self'"
    assert "unsafe" not in str(policy)


def test_an_unchanged_file_is_not_sent_again(client):
    first = client.head("/static/plotly/plotly.min.js")
    again = client.get("/static/plotly/plotly.min.js", headers={"If-None-Match": first.headers["etag"]})
    assert again.status_code == 304


@pytest.mark.parametrize("path", ["/static/%2e%2e/serving.py", "/static/plotly/%2e%2e/__init__.py"])
def test_nothing_outside_the_static_folders_is_served(client, path):
    assert client.get(path).status_code == 404


def test_the_dashboard_is_not_in_the_schema(client):
    assert not [path for path in client.get("/openapi.json").json()["paths"] if path == "/" or "static" in path]


@pytest.mark.slow
def test_a_module_that_fails_to_arrive_is_fetched_again_once_and_then_reported(browser, bare):
    with browser.new_context() as context:
        for failures, text in [(1, "No runs yet"), (2, "The dashboard could not be loaded")]:
            page = context.new_page()
            page.route("**/views/home.js", lambda route: route.abort(), times=failures)
            page.goto(bare.url, wait_until="commit")
            expect(page.locator("main")).to_contain_text(text)
