"""The image is trimmed, so this checks its size and uses each library that lost files."""

import pandas as pd

from tests.containers.engine import MARKS, docker
from tests.wine import ROOT

pytestmark = MARKS

MAX_BYTES_ABOVE_BASE = 450e6
USES_EVERYTHING = """
import importlib, pathlib, pkgutil
from importlib.metadata import distribution
import coordinator, mirrormesh, node
from matplotlib.figure import Figure
from mirrormesh.spec import ReadOptions
from mirrormesh.tables import read_table

for package in (coordinator, mirrormesh, node):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        try:
            module.name.endswith("__main__") or importlib.import_module(module.name)
        except ModuleNotFoundError as error:
            assert error.name in ("clarabel", "cvxpy", "dask", "distributed"), error  # of the extras
assert [read_table(file, ReadOptions()).rows for file in pathlib.Path("/data").iterdir()] == [2] * 6
figure = Figure()
figure.subplots().semilogy([1, 1e-8])
figure.savefig("/tmp/plot.png"), figure.savefig("/tmp/plot.pdf")
assert distribution("plotly").locate_file("plotly/package_data/plotly.min.js").exists()
"""
COMMANDS = (
    "mirrormesh simulate",
    "mirrormesh analyze",
    "mirrormesh simulate /examples/problems/linear_program.yaml",
    "echo '{vary: {topology.nodes: [2, 3]}, seeds: 1}' | mirrormesh study - --jobs 2 --out /tmp/s && ls /tmp/s/*.pdf",
)


def test_the_image_is_small_and_has_lost_no_feature(lab, base_image, tmp_path):
    def size(image):
        return int(docker("image", "inspect", "--format", "{{.Size}}", image))

    above_base = size(lab) - size(base_image)
    print(f"{above_base / 1e6:.0f} MB above the base")
    assert above_base <= MAX_BYTES_ABOVE_BASE
    table = pd.DataFrame({"a": [1.5, 2], "b": ["x", "y"]})
    for name in ("table.csv", "table.csv.gz", "table.csv.bz2", "table.csv.xz"):
        table.to_csv(tmp_path / name, index=False)
    table.to_parquet(tmp_path / "table.parquet", compression="zstd")
    table.to_excel(tmp_path / "table.xlsx", index=False)
    tmp_path.chmod(0o755)
    volumes = (f"--volume={tmp_path}:/data:ro", f"--volume={ROOT / 'examples'}:/examples:ro")
    run = ("run", "--rm", "--network=none", "--read-only", "--tmpfs=/tmp", *volumes, lab)
    docker(*run, "python", "-c", USES_EVERYTHING)
    for command in COMMANDS:
        docker(*run, "sh", "-c", command)
    assert docker(*run, "pip", "check") == "No broken requirements found."
