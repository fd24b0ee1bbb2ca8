"""Ridge logistic regression too wide to pool, on ten real nodes, beside scikit-learn on one core.

The text is Debian's `fortunes` package: its sayings as bags of words, and whether each is about computing.
"""

import re
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.linalg import svds
from sklearn.datasets import dump_svmlight_file
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

from benchmarks.runs import finish
from mirrormesh import LocalCluster, Run
from mirrormesh.planning.generated import generate
from mirrormesh.spec import parse_spec

CONDITION = 100
ENTRIES_PER_ROW = 70
FORTUNES = Path("/usr/share/games/fortunes")
COMPUTING = {"computers", "debian", "linux", "linuxcookie", "perl"}


def _generated(rows: int, features: int, l2: float = 1.0) -> dict[str, Any]:
    asked = {"rows": rows, "features": features, "density": ENTRIES_PER_ROW / features, "condition": 1}
    return {"data": {"generate": asked, "intercept": False}, "problem": {"loss": "logistic", "l2": l2}}


def _peak_mib(cluster: LocalCluster) -> float:
    texts = (Path(f"/proc/{cluster.processes[name].pid}/status").read_text() for name in cluster.node_names)
    return max(int(re.findall(r"VmHWM:\s+(\d+)", text)[0]) for text in texts) / 1024


def _beside_scikit_learn(cluster: LocalCluster, spec: dict[str, Any], features: Any, target: Any) -> dict[str, float]:
    run = finish(cluster, spec | {"stop": {"tolerance": 1e-6}})
    if run.status != "converged":
        raise RuntimeError(run.reason)
    intercept = run.spec.data.intercept
    model = LogisticRegression(C=1 / run.spec.problem.l2, fit_intercept=intercept, solver="newton-cg", tol=1e-12)
    with threadpool_limits(1):
        began_at = time.perf_counter()
        model.fit(features, target)
        seconds = time.perf_counter() - began_at
    expected = np.append(model.intercept_[:intercept], model.coef_)
    return {
        "rows": run.rows,
        "features": len(run.features),
        "rounds": run.round,
        "error": float(np.linalg.norm(run.x - expected) / np.linalg.norm(expected)),
        "node MiB": _peak_mib(cluster),
        "seconds": run.elapsed_seconds,
        "scikit-learn seconds": seconds,
        "time / scikit-learn": run.elapsed_seconds / seconds,
    }


def _random(cluster: LocalCluster) -> dict[str, float]:
    design = generate(parse_spec(_generated(20_000, 50_000)))[0]
    steepest = svds(design.features, 1, return_singular_vectors=False)[0] ** 2 / 4
    spec = _generated(20_000, 50_000, float(steepest) / (CONDITION - 1))
    return _beside_scikit_learn(cluster, spec, design.features, design.target)


def _text(cluster: LocalCluster) -> dict[str, float]:
    files = sorted(path for path in FORTUNES.glob("*") if not path.suffix)
    if not files:
        raise RuntimeError("install Debian's package fortunes")
    sayings = [(path.name, text) for path in files for text in path.read_text(errors="replace").split("\n%\n")]
    sayings = [saying for saying in sayings if re.search(r"\w\w", saying[1])]
    features = TfidfVectorizer().fit_transform([text for _, text in sayings])
    target = np.array([name in COMPUTING for name, _ in sayings], dtype=np.int64)
    with tempfile.TemporaryDirectory() as folder:
        dump_svmlight_file(features, target, path := f"{folder}/fortunes.svm")
        data = {"dataset": cluster.client.upload(path).id, "split": "shuffled"}
    return _beside_scikit_learn(cluster, {"data": data, "problem": {"loss": "logistic", "l2": 1}}, features, target)


def _round_seconds(cluster: LocalCluster, run: Run) -> float:
    first, last = cluster.client.metrics(run)[-2:]
    return (last.seconds - first.seconds) / (last.round - first.round)


def _growth(cluster: LocalCluster) -> dict[str, dict[str, float]]:
    figures = {}
    for size in (1, 10):
        spec = _generated(20_000 * size, 50_000 * size, l2=1000 * size) | {"stop": {"tolerance": 0, "max_rounds": 96}}
        seconds = _round_seconds(cluster, finish(cluster, spec))
        figures[f"{50_000 * size:,} features"] = {"ms a round": 1000 * seconds, "node MiB": _peak_mib(cluster)}
    small, large = figures.values()
    return figures | {"ratio": {name: large[name] / small[name] for name in small}}


def measure() -> dict[str, Any]:
    with LocalCluster(10) as cluster:
        fits = {"text": _text(cluster), "random": _random(cluster)}
        return {"Fits to 1e-6": fits, "Ten times the features and entries": _growth(cluster)}
