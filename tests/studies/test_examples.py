"""The shipped studies, and the one in the manual, cut to one seed and two rounds."""

import re

import pytest

from mirrormesh import study
from mirrormesh.spec.files import decode_fields
from tests.wine import ROOT

STUDIES = {file.stem: file.read_text() for file in sorted(ROOT.glob("examples/studies/*.yaml"))}
STUDIES["manual"] = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/studies.md").read_text(), re.DOTALL)[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_every_cell_runs_and_has_an_error(name):
    fields = decode_fields(STUDIES[name].encode(), name)
    found = study(fields | {"base": fields["base"] | {"stop": {"max_rounds": 2}}, "seeds": 1}, jobs=1)
    assert {row["status"] for row in found} == {"max_rounds"}
    assert all(row["final_error"] > 0 for row in found)
