"""Frequency weights, offsets and Wald tests, against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm

from mirrormesh.errors import DataError
from mirrormesh.monitoring.standard_errors import conclude
from mirrormesh.planning.plan import make_plan, summariser
from mirrormesh.problems.shard import Shard
from mirrormesh.simulator.world import World
from mirrormesh.spec import parse_spec

RNG = np.random.default_rng(1)
A = np.column_stack([np.ones(60), RNG.normal(size=(60, 2))])
WEIGHTS, OFFSET = RNG.integers(1, 6, 60).astype(float), RNG.normal(size=60)
ETA = A @ [0.3, 0.5, -0.1] + OFFSET
CASES = {
    "least_squares": (ETA + RNG.normal(size=60), sm.families.Gaussian()),
    "logistic": (RNG.binomial(WEIGHTS.astype(int), 1 / (1 + np.exp(-ETA))) / WEIGHTS, sm.families.Binomial()),
    "poisson": (1.0 * RNG.poisson(np.exp(ETA)), sm.families.Poisson()),
}


def fit(loss, target):
    spec = parse_spec({"problem": {"loss": loss}, "data": {"intercept": True}})
    sent = [Shard(A[r], target[r], WEIGHTS[r], OFFSET[r]).to_bytes() for r in (slice(30), slice(30, 60))]
    shards = [Shard.from_bytes(raw, 3, 30) for raw in sent]
    plan = make_plan(spec, 2, summariser(shards, spec), ["intercept", "a", "b"])
    world = World(plan, shards, ())
    world.run()
    conclude(plan, world.monitor.run, summariser(shards, spec))
    return world.monitor.run


@pytest.mark.parametrize("loss", CASES)
def test_coefficients_tests_and_intervals(loss):
    target, family = CASES[loss]
    model = sm.GLM(target, A, family, offset=OFFSET, freq_weights=WEIGHTS)
    expected = model.fit(model.fit(tol=1e-14).params, use_t=loss == "least_squares")
    table = [list(row.model_dump().values())[1:] for row in fit(loss, target).coefficients()]
    columns = [expected.params, expected.bse, expected.tvalues, expected.pvalues, expected.conf_int()]
    np.testing.assert_allclose(table, np.column_stack(columns), rtol=1e-6)


def test_a_proportion_over_one_is_refused():
    with pytest.raises(DataError, match="proportions from 0 to 1"):
        fit("logistic", CASES["logistic"][0] + 0.5)
