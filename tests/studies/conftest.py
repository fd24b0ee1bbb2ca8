import pytest

from tests.studies.small import PLUG_INS


@pytest.fixture
def plug_ins(tmp_path, monkeypatch):
    folder = tmp_path / "plug-ins"
    folder.mkdir()
    (folder / "odd.py").write_text(f"{PLUG_INS}# {folder}\n")  # the same text would not be loaded again
    monkeypatch.setenv("MIRRORMESH_PLUGINS", str(folder))
    return folder


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing costs more than a small study's runs."""
    monkeypatch.setattr("mirrormesh.studies.output.plan_figures", lambda _: {})
