import json

import numpy as np
import pandas as pd
import pytest

from mirrormesh import simulate, study
from mirrormesh.algorithms.admm import Admm
from mirrormesh.errors import SpecError
from tests.algorithms.problems import iterates
from tests.studies.small import LOSSY, MIXED, SMALL

pytestmark = pytest.mark.usefixtures("no_plots")


def test_rounds_are_where_the_worst_agent_first_comes_within_the_target_of_numpys_answer():
    wines = pd.read_csv("data/winequality-red.csv", sep=";")[:200]
    optimum = np.linalg.lstsq(np.column_stack([np.ones(200), wines.alcohol, wines.pH]), wines.quality)[0]
    spec = SMALL | {"algorithm": {"name": "admm"}, "network": {"faults": LOSSY}}
    row = study({"base": spec, "seeds": 2, "target": 1e-4}, jobs=1).results[1]
    errors = []
    for rounds in (row["rounds"] - 1, row["rounds"]):
        alone = simulate(spec | {"seed": 1, "stop": {"tolerance": 0, "max_rounds": rounds}})
        errors.append(np.linalg.norm(iterates(alone.run) - optimum, axis=1).max() / np.linalg.norm(optimum))
    assert errors[0] > 1e-4 >= errors[1]
    assert (row["seconds"], row["bytes_sent"]) == (alone.samples[-1].seconds, alone.samples[-1].bytes_sent)


def test_the_tables_go_into_pandas_and_the_record_repeats_the_study(tmp_path):
    found = study(MIXED, tmp_path, jobs=1)
    table = pd.read_csv(tmp_path / "results.csv")
    assert list(table)[:7] == ["algorithm.name", "network.faults", "seed", "status", "rounds", "seconds", "bytes_sent"]
    pd.testing.assert_frame_equal(pd.DataFrame(found).drop(columns="run"), table.drop(columns="run"))
    assert table.rounds.isna().tolist() == [False] * 6 + [True] * 2
    assert table.seconds[2] != table.seconds[3], "each seed has its own losses"
    assert pd.read_csv(tmp_path / "summary.csv").missed.tolist() == [0, 0, 0, 2]
    assert pd.DataFrame(found.curves).groupby("algorithm.name").error.min().max() < 1e-6

    record = json.loads((tmp_path / "record.json").read_text())
    assert simulate(record["runs"][3]["spec"]).run.elapsed_seconds == found.results[3]["final_seconds"]
    assert study(tmp_path / "record.json", jobs=1).results == found.results


def test_automatic_settings_are_chosen_for_each_cell():
    base = SMALL | {"topology": {"nodes": 8}}
    cycle, complete = study({"base": base, "vary": {"topology.kind": ["cycle", "complete"]}, "seeds": 1}, jobs=1).trials
    assert (cycle.status, complete.status) == ("converged", "converged")
    assert simulate(cycle.spec | {"topology": complete.spec["topology"]}).run.status == "diverged"


def test_cells_that_are_refused_or_fail_are_rows(plug_ins):
    base = SMALL | {"problem": {"constraint": "nonnegative"}}
    vary = {"algorithm.name": ["gradient_tracking", "odd:Raises", "admm"]}
    refused, failed, fine = study({"base": base, "vary": vary, "seeds": 2}, jobs=1).summary
    assert (refused["refused"], failed["missed"], fine["reached"]) == (2, 2, 2)
    assert "nonnegative" in refused["reason"]
    assert "oops" in failed["reason"]


def test_every_cell_is_checked_first_and_an_interrupted_study_goes_on(plug_ins, tmp_path):
    def planned(spec):
        (plug_ins / "log").write_text("")
        results = study(spec, tmp_path / "out", jobs=1).results
        return results, "".join((plug_ins / "log").read_text().split())

    spec = {"base": SMALL | {"algorithm": {"name": "odd:Logged"}}, "vary": {"topology.nodes": [2, 3]}, "seeds": 2}
    (plug_ins / "interrupt").write_text("6")
    with pytest.raises(KeyboardInterrupt):
        planned(spec)
    assert (plug_ins / "log").read_text().split() == list("23" + "2323"), "two checks, and then the runs"
    (plug_ins / "interrupt").unlink()
    with (tmp_path / "out/journal.jsonl").open("a") as journal:
        journal.write('\n{"key": "cut sho')

    assert planned(spec) == (study(spec, jobs=1).results, "33")
    assert planned(spec)[1] == ""
    wider, log = planned(spec | {"vary": {"topology.nodes": [4, 2, 3]}})
    assert (wider[2:], log) == (study(spec, jobs=1).results, "444")
    with (plug_ins / "odd.py").open("a") as file:
        file.write("# changed\n")
    assert planned(spec)[1] == "232323"


def test_a_changed_data_file_or_target_is_not_answered_from_the_journal(tmp_path):
    def final(text, **fields):
        (tmp_path / "rows.csv").write_text(text)
        base = {"data": {"dataset": str(tmp_path / "rows.csv"), "target": "y"}, "topology": {"nodes": 2}}
        (row,) = study({"base": base, "seeds": 1} | fields, tmp_path, jobs=1)
        return row["rounds"], row["final_error"]

    rows = "x,y\n1,2\n2,3\n3,5\n4,4\n"
    assert len({final(rows), final(rows + "9,1\n"), final(rows, target=0.1)}) == 3


def test_where_planning_knows_no_answer_the_error_is_from_a_tighter_run():
    """The sum of (x - k)² / 2 over k = 0, 1, 5 is least at 2, but one agent holds x to at most 1.5."""
    agents = [{"P": [[1]], "q": [-k], "G": [[1]], "h": [1.5 + k]} for k in (0, 1, 5)]
    base = {"problem": {"agents": agents}, "topology": {"kind": "path"}}
    found = study({"base": base, "seeds": 1, "target": 1e-4}, jobs=1)
    assert "separate, much tighter run" in found.warnings[-1]

    def error(rounds):
        run = simulate(base | {"stop": {"tolerance": 0, "max_rounds": rounds}}).run
        return max(abs(agent.x[0] / 1.5 - 1) for agent in run.agents)

    rounds = found.results[0]["rounds"]
    assert error(rounds) <= 1e-4 < error(rounds - 1)


def test_each_seeds_data_has_its_own_reference():
    data = {"generate": {"rows": 30, "features": 2}}
    base = {"data": data, "problem": {"loss": "hinge", "l2": 1}, "topology": {"nodes": 2}}
    assert [row["final_error"] < 1e-6 for row in study({"base": base, "seeds": 2}, jobs=1)] == [True, True]


def test_with_no_reference_answer_the_runs_miss_and_the_residual_can_judge_them():
    spec = {"base": {"problem": {"agents": [{"P": [[1]], "q": [k]} for k in (-1, 1)], "start": [3]}}, "seeds": 1}
    blind = study(spec, jobs=1)  # no error is relative to an answer of 0
    assert [blind.results[0][name] for name in ("status", "rounds", "final_error")] == ["converged", None, None]
    assert "measure: residual" in blind.warnings[0]
    (row,) = study(spec | {"measure": "residual"}, jobs=1)
    assert 0 < row["rounds"] <= row["final_rounds"]


def test_a_named_method_is_not_answered_from_the_journal_of_one_that_planning_chose(tmp_path, no_plots):
    spec = {"base": SMALL | {"problem": {"loss": "quantile"}, "stop": {"max_rounds": 3}}, "seeds": 1}
    assert study(spec, tmp_path, jobs=1).trials[0].spec["algorithm"]["name"] == "admm"
    rows = study(spec | {"vary": {"algorithm.name": ["integral_feedback", "admm"]}}, tmp_path, jobs=1)
    assert [row["status"] for row in rows] == ["refused", "max_rounds"]


def test_a_class_runs_in_this_process():
    class Mine(Admm):
        pass

    spec = {"base": SMALL, "vary": {"algorithm.name": {"mine": Mine, "theirs": "admm"}}, "seeds": 1}
    mine, theirs = study(spec)
    assert mine["rounds"] == theirs["rounds"] > 0
    with pytest.raises(SpecError, match="only in this process"):
        study(spec, jobs=2)
