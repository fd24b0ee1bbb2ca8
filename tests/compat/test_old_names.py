"""Every module, name and signature of a release still works under its old path."""

import inspect
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from mirrormesh._compat import old_names
from tests.compat import listing

RELEASED = [line for file in Path(__file__).parent.glob("released-*.txt") for line in file.read_text().splitlines()]


def accepts(new, old, renamed):
    """Whether every call that fits the old arguments fits the new ones, and means the same."""

    def positional(words):
        end = next((i for i, word in enumerate(words) if word.startswith("*")), len(words))
        return [word.rstrip("=") for word in words[:end]]

    old = [renamed.get(word.rstrip("="), word.rstrip("=")) + "=" * word.endswith("=") for word in old]
    kept = all(word == "*" or word in new or f"{word}=" in new for word in old)
    optional = all(word in old or word.endswith("=") or word.startswith("*") for word in new)
    return kept and optional and positional(new)[: len(positional(old))] == positional(old)


def fault(line):
    path, called, arguments = line.removesuffix(")").partition("(")
    module, _, path = path.partition(":")
    name, _, member = path.partition(".")
    value = import_module(module)
    if name and not hasattr(value, name):
        return "is gone"
    value = getattr(value, name) if name else value
    if member and member not in {*dir(value), *listing.members(value), *getattr(value, "model_fields", ())}:
        return "is gone"
    if not called:
        return None
    function = getattr(value, member) if member else value
    new = listing.constructor(function) if inspect.isclass(function) else listing.signature(function)
    method = function.__init__ if inspect.isclass(function) else function
    renamed = old_names.KEYWORDS.get(f"{getattr(method, '__module__', '')}:{method.__qualname__}", {})
    return None if accepts(new or [], arguments.split(", ") if arguments else [], renamed) else f"now takes {new}"


def test_every_released_name_and_signature_holds():
    assert len(RELEASED) > 1000
    assert [f"{line} {found}" for line in RELEASED if (found := fault(line))] == []


@pytest.mark.parametrize(
    "line",
    [
        "mirrormesh.gauge:Dial",
        "mirrormesh.gauge:Gauge.needle",
        "mirrormesh.gauge:Gauge(agents, plan)",
        "mirrormesh.gauge:Gauge(plan)",
        "mirrormesh.gauge:Gauge(plan, agents=)",
    ],
)
def test_the_check_sees_a_break(line):
    assert fault(line)


def test_an_old_name_is_the_same_object_and_an_old_pickle_loads():
    from mirrormesh.referee import Referee

    from mirrormesh.monitoring.run_monitor import RunMonitor

    assert Referee is RunMonitor is pickle.loads(b"cmirrormesh.referee\nReferee\n.")


def test_a_limit_set_through_an_old_module_takes_effect(monkeypatch):
    from mirrormesh import analysis, analyze
    from mirrormesh.errors import LimitError

    monkeypatch.setattr(analysis, "MAX_MATRIX_ROWS", 5)
    with pytest.raises(LimitError, match="limit of 5"):
        analyze()
    monkeypatch.undo()
    assert analysis.MAX_MATRIX_ROWS == 3000


def test_a_subclass_that_overrides_an_old_member_is_heard():
    from mirrormesh.algorithms.extra import Extra

    class Careful(Extra):
        bend = 0.25

    assert (Careful.curvature_limit, Extra.bend) == (0.25, 1.0)


def test_an_old_keyword_and_attribute_reach_the_new_ones():
    from coordinator.crew import Crew
    from mirrormesh.referee import Referee

    from mirrormesh.simulator import prepare

    plan, _ = prepare()
    referee = Referee(plan, plan.new_run("0" * 16))
    assert referee.watch is referee.liveness
    assert Crew(referee=referee, nodes=None, planner=None, now=lambda: 0.0).boots == {}


def test_the_table_and_the_base_load_no_numpy():
    program = (
        "import pkgutil, sys, mirrormesh._base as base, mirrormesh.blas\n"
        "for found in pkgutil.iter_modules(base.__path__): __import__(f'mirrormesh._base.{found.name}')\n"
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
