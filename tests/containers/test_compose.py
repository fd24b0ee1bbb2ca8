"""The real compose file, and the experiments in docs/docker.md."""

import json
from contextlib import suppress
from functools import partial

import pytest

from tests.containers.engine import MARKS, Compose, count_nodes, docker
from tests.waiting import until
from tests.wine import OPTIMUM, REFERENCE, ROOT, assert_exact, worst_error

pytestmark = MARKS

SLOW = {"kind": "slow", "agent": 0, "ms": 400}


@pytest.fixture(scope="module")
def compose(base_image):
    with Compose(ROOT, base_image).running(nodes=10) as running:
        yield running


@pytest.fixture
def client(compose):
    yield compose.client
    for run in compose.client.runs():
        compose.client.stop(run)


def under_way(client, **network):
    """The paper's problem, held back so that it is still running when something breaks."""
    until(lambda: count_nodes(client) == 10)
    run = client.submit({"network": {"faults": [SLOW], "node_timeout_seconds": 180, **network}})
    until(lambda: client.get(run).round >= 3)
    return run


def pause(compose, service):
    """A busy engine can fail to freeze a container, and docker-compose 1 then still reports success."""
    container = compose.container(service)

    def frozen():
        with suppress(AssertionError):
            compose("pause", service)
        return docker("inspect", "--format", "{{.State.Paused}}", container) == "true"

    until(frozen)


def finish_exactly(client, run, optimum=OPTIMUM):
    client.clear_faults(run)
    run = client.wait(run, timeout_seconds=300)
    assert_exact(run, optimum)
    return run


def test_the_first_start_solves_the_papers_problem_and_says_where_to_look(compose, client):
    run = client.wait(until(client.runs)[-1], timeout_seconds=300)
    assert (run.status, [agent.node for agent in run.agents]) == ("converged", [f"node-{i}" for i in range(10)])
    assert run.round <= 400
    assert worst_error(run) < 1e-6
    log = compose("logs", "--no-color", "coordinator")
    for text in ("converged", "volatile acidity", compose.url):
        assert text in log


def test_two_hundred_rounds_reach_eight_digits(client):
    run = client.run({"stop": {"tolerance": 0, "max_rounds": 200}}, timeout_seconds=300)
    assert (run.status, run.round) == ("max_rounds", 200)
    assert worst_error(run) < 1e-8


def test_every_service_has_the_plug_in_folder(client):
    run = client.run({"problem": {"loss": "mirrormesh_example:PseudoHuber"}}, timeout_seconds=300)
    assert run.status == "converged", run.reason


def test_containers_are_healthy_unprivileged_and_from_one_image(compose):
    def inspect():
        return json.loads(docker("inspect", *compose("ps", "--quiet").split()))

    until(lambda: [container["State"]["Health"]["Status"] for container in inspect()] == ["healthy"] * 11)
    assert len({container["Image"] for container in inspect()}) == 1
    assert {container["RestartCount"] for container in inspect()} == {0}
    assert compose("exec", "-T", "node-0", "id", "-u").strip() == "10001"


@pytest.mark.parametrize(("mode", "exchange"), [("sync", "pull"), ("async", "stream")])
def test_a_run_is_exact_after_a_kill_a_pause_and_a_disconnect(compose, client, mode, exchange):
    run = under_way(client, mode=mode, exchange=exchange)
    wiring = (f"{compose.project}_default", compose.container("node-3"))
    for harm, mend in [
        (partial(compose, "kill", "node-3"), partial(compose, "start", "node-3")),
        (partial(pause, compose, "node-3"), partial(compose, "unpause", "node-3")),
        (
            partial(docker, "network", "disconnect", *wiring),
            partial(docker, "network", "connect", "--alias", "node-3", *wiring),
        ),
    ]:
        harm()
        try:
            until(lambda: "agent 3 (node-3), which is unreachable" in (client.get(run).stalled or ""))
            stalled = client.get(run)
            assert (stalled.status, stalled.agents[3].status) == ("running", "unreachable")
        finally:
            mend()
        goal = max(agent.round for agent in stalled.agents) + 3
        until(lambda goal=goal: min(agent.round for agent in client.get(run).agents) >= goal, seconds=240)
    finish_exactly(client, run)
    events = [event.kind for event in client.timeline(run) if event.agent == 3]
    assert events.count("node_unreachable") >= 3
    assert events.count("node_rejoined") >= 3


def test_a_run_can_continue_without_a_node(compose, client):
    run = under_way(client, on_node_loss="continue", node_timeout_seconds=10)
    compose("kill", "node-3")
    try:
        assert finish_exactly(client, run, REFERENCE["optimum_without_agent_3"]["x"]).missing_agents == [3]
    finally:
        compose("start", "node-3")


def test_a_killed_coordinator_takes_its_run_up_again(compose, client):
    run = under_way(client)
    before = [summary.id for summary in client.runs()]
    compose("kill", "coordinator")
    compose("start", "coordinator")
    until(lambda: count_nodes(client, "busy") == 10)
    finish_exactly(client, run)
    assert [summary.id for summary in client.runs()] == before


def test_runs_outlive_the_containers_and_the_first_run_is_not_repeated(compose, client):
    before = client.runs()
    compose("down", "--timeout", "30")
    compose("up", "--detach")
    until(lambda: count_nodes(client) == 10, seconds=300)
    latest = client.run({"stop": {"max_rounds": 1}}, timeout_seconds=300)
    assert [run.id for run in client.runs()] == [latest.id, *(run.id for run in before)]
    assert client.runs()[1:] == before
