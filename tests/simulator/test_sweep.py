"""The sweep finds nothing, and does find each of three faults when its fix is taken out."""

import pytest

from benchmarks import sweep
from mirrormesh.monitoring.convergence import ConvergenceMeter
from mirrormesh.monitoring.run_controller import RunController
from mirrormesh.network.control_order import ControlOrder


def trust_plannings_hessian(monkeypatch):
    monkeypatch.setattr(ConvergenceMeter, "confirmed", property(lambda _: True, lambda *_: None), raising=False)
    monkeypatch.setattr(ConvergenceMeter, "_distance", lambda _, mean: mean[:, :0])


def take_any_assignment(monkeypatch):
    def admit(order, run, version):
        new, order.assigned = version != order.assigned, version
        return new

    monkeypatch.setattr(ControlOrder, "admit_assignment", admit)


def tell_of_a_loss_before_saving_it(monkeypatch):
    decide = RunController._decide

    def hasty(controller, decision):
        decide(controller, decision)
        if decision == "lose":
            controller.told, controller._announce = controller._record(), True
            controller.roster.revise()

    monkeypatch.setattr(RunController, "_decide", hasty)


@pytest.mark.parametrize(
    ("take_fix_out", "seed", "flaw"),
    [
        (trust_plannings_hessian, 1811, "wrong_converged"),
        (trust_plannings_hessian, 72, "wrong_converged"),
        (take_any_assignment, 29, "evicted"),
        (tell_of_a_loss_before_saving_it, 76, "lost_decision"),
    ],
)
def test_the_sweep_finds_a_fault_only_when_its_fix_is_out(monkeypatch, take_fix_out, seed, flaw):
    assert sweep.judge(seed).flaw is None
    take_fix_out(monkeypatch)
    assert sweep.judge(seed).flaw == flaw


@pytest.mark.parametrize(("first", "schedules"), [(0, 12), pytest.param(12, 120, marks=pytest.mark.slow)])
def test_a_slice_of_the_sweep_has_no_flaw(first, schedules):
    result = sweep.measure(schedules, first)
    assert not any(result["flaws"].values()), result
    assert result["endings"]["converged"] >= result["must_be_exact"] > 0
    assert result["endings"]["failed"] > 0


def test_the_sweep_can_tell_a_wrong_ending():
    solvable = (
        found for found in map(sweep.draw, range(99)) if found.kind == "least_squares" and found.can_be_solved()
    )
    schedule = next(found for found in solvable if found.spec["stop"]["tolerance"] == 1e-9)
    outcome = sweep.play(schedule)
    for status, flaw in {"converged": None, "timed_out": "hang", "max_rounds": "not_exact"}.items():
        assert sweep.flaw(schedule, outcome._replace(run=outcome.run.model_copy(update={"status": status}))) == flaw
    next(agent for agent in outcome.run.agents if agent.x).x[0] += 1e-4
    assert sweep.flaw(schedule, outcome) == "wrong_converged"
