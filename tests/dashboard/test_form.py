"""Each kind of data and problem, set up in the form alone and solved on real nodes."""

import gzip
import io
import re

import numpy as np
import pytest
import statsmodels.api as sm
from playwright.sync_api import expect
from sklearn.linear_model import Lasso

pytestmark = pytest.mark.slow


def fill(page, fields):
    for label, value in fields.items():
        control = page.locator("label.field:visible", has=page.get_by_text(label, exact=True)).locator("input, select")
        if control.evaluate("control => control.tagName") == "SELECT":
            control.select_option(label=value)
        else:
            control.fill(value)


def upload(visit, name, content, **options):
    page = visit.open("/new")
    page.get_by_text("How to read the file").click()
    fill(page, options)
    page.get_by_label("Upload a table").set_input_files({"name": name, "mimeType": "text/plain", "buffer": content})
    expect(page.get_by_text(re.compile(rf"{name} has \d+ rows"))).to_be_visible()


def solve(visit, fields, table="Coefficients"):
    """The coefficients that the page shows."""
    fill(visit.page, fields)
    visit.button("Start run").click()
    expect(visit.status).to_have_text("converged")
    return [float(row[1]) for row in visit.cells(table)]


def test_a_packed_table_with_no_header_is_fitted_with_its_weights_and_its_positive_class(live):
    random = np.random.default_rng(0)
    x, weights = random.normal(size=120), random.integers(1, 5, size=120)
    ill = x + random.logistic(size=120) > 0
    lines = [f"{a} {w} {'ill' if y else 'well'}\n" for a, w, y in zip(x, weights, ill, strict=True)]
    upload(live, "ward.txt.gz", gzip.compress("".join(lines).encode()), **{"Header row (0: none)": "0"})
    shown = solve(live, {"Weights": "column 2", "Loss": "logistic", "Positive class": "ill"})
    fit = sm.GLM(ill, sm.add_constant(x), sm.families.Binomial(), freq_weights=weights).fit()
    np.testing.assert_allclose(shown, fit.params, rtol=1e-5)
    expect(live.page.get_by_text("The modelled class is “ill”, against “well”.")).to_be_visible()
    expect(live.table("Coefficients").get_by_role("columnheader", name="z", exact=True)).to_be_visible()


def test_a_libsvm_file_is_fitted_to_its_label(live):
    rows = np.random.default_rng(0).normal(size=(40, 2))
    text = io.StringIO()
    for a, b in rows:
        print(1 + 2 * a - 3 * b, f"1:{a} 2:{b}", file=text)
    upload(live, "rows.libsvm", text.getvalue().encode())
    assert solve(live, {}) == [1, 2, -3]


def test_the_lasso_shows_its_zeros_as_zeros(live):
    rows = np.random.default_rng(0).normal(size=(80, 3))
    target = rows @ [2, 0.05, -1]
    text = io.BytesIO()
    np.save(text, np.column_stack([rows, target]))
    upload(live, "rows.npy", text.getvalue())
    fit = Lasso(alpha=20 / len(rows), tol=1e-12).fit(rows, target)
    assert fit.coef_[1] == 0
    np.testing.assert_allclose(solve(live, {"Lasso penalty, l1": "20"}), [fit.intercept_, *fit.coef_], rtol=1e-5)


def test_the_example_programs_are_solved_and_have_no_gap_to_plot(live):
    page = live.open("/new")
    # The mean of the agents' points is (1.5, 1), and the tightest of their constraints is x0 + x1 <= 1.
    shown = solve(live, {"Agents hold": "a program each, no data", "Tolerance": "1e-6"}, "Solution")
    assert shown == pytest.approx([0.75, 0.25], abs=1e-4)
    expect(page.locator(".annotation")).to_contain_text(["Consensus error", "Residual"])
    expect(page.locator(".annotation", has_text="Gap")).to_have_count(0)


def test_local_scaling_has_no_gap_and_gives_standard_errors_on_request(live):
    page = live.open("/new")
    local = {"Agents hold": "generated rows", "Features": "2", "Scaling": "local: pool nothing", "Tolerance": "1e-6"}
    solve(live, local | {"Standard errors": "pool Hessians at the end"})
    expect(live.table("Coefficients")).to_contain_text("Standard error")
    expect(page.locator("dl div", has_text="Gap").locator("dd")).to_have_text("\N{EN DASH}")


def test_a_wide_run_is_started_and_stopped_without_fetching_every_coefficient(live):
    page = live.open("/new")
    wide = {"Agents hold": "generated rows", "Features": "5000", "Density": "0.01", "Ridge penalty, l2": "1"}
    fill(page, wide | {"Tolerance": "0", "Delay, ms": "100"})
    for name in ["Start run", "Stop"]:
        with page.expect_response(lambda answer: answer.request.method == "POST") as posted:
            live.button(name).click()
        assert len(posted.value.json()["features"]) == 200
    expect(page.get_by_text("Showing the 200 largest of 5,001")).to_be_visible()
