from mirrormesh.results import Run
from tests.cli.support import assert_pooled_sites
from tests.containers.engine import MARKS, Compose, compose_commands
from tests.wine import ROOT

pytestmark = MARKS


def test_the_sites_example_gives_the_pooled_answer_on_every_compose(base_image):
    folder = ROOT / "examples/sites"
    spec = (folder / "spec.yaml").read_text()
    for command in compose_commands():
        assert "target: /plugins" in Compose(ROOT, base_image, command)("config")
        with Compose(folder, base_image, command).running(nodes=3) as compose:
            printed = compose("exec", "-T", "coordinator", "mirrormesh", "run", "-", "--json", stdin=spec)
        assert_pooled_sites(Run.model_validate_json(printed))
