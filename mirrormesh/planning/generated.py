"""Makes the rows that `data.generate` describes.

    target = A x_i + noise          for the rows of agent i, with x_i = x + heterogeneity * u_i

x and every u_i are Gaussian, and scaled so that A x and A u_i have a root mean square of 1. For a loss of classes the
target is drawn with that as its log-odds, and for counts with that as the logarithm of its mean.

The features, the models and the noise each have their own random stream, so a change in one setting leaves the others'
draws alone.
"""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh.arrays import Array
from mirrormesh.losses import get_loss
from mirrormesh.planning.splits import DEFAULT_AGENTS, even_sizes, wanted_agents
from mirrormesh.spec import Spec
from mirrormesh.spec.generate import GenerateSpec
from mirrormesh.tables import Column, Design, Encoding

if TYPE_CHECKING:
    from mirrormesh.tables.models import Sparse

_LARGEST_LOG_COUNT = 20


def generate(spec: Spec) -> tuple[Design, Encoding]:
    """The matrix is sparse if it has more than `MAX_FEATURES` columns, as a LIBSVM file's is."""
    asked, intercept = spec.data.generate, spec.data.intercept
    assert asked is not None
    seeds = np.random.SeedSequence(spec.seed if asked.seed is None else asked.seed).spawn(3)
    for_features, for_models, for_noise = map(np.random.default_rng, seeds)
    wide = asked.features + intercept > MAX_FEATURES
    features: Array | Sparse
    if asked.density == 1 and asked.rows > asked.features and not wide:
        features = _exactly_conditioned(asked, for_features)
    else:
        features = _paired_columns(asked, for_features)
        features = features if wide else features.toarray()
    signal = _signal(features, asked.heterogeneity, wanted_agents(spec) or DEFAULT_AGENTS, for_models)
    target = _observed(signal + asked.noise * for_noise.standard_normal(asked.rows), spec.problem.loss, for_noise)

    names = [f"{'' if wide else 'x'}{k + 1}" for k in range(asked.features)]
    encoding = Encoding(
        features=["intercept"] * intercept + names,
        intercept=intercept,
        target="y",
        columns=[] if wide else [Column(name=name) for name in names],
        indexed=asked.features * wide,
    )
    if asked.heterogeneity and spec.data.split != "contiguous":
        encoding.warnings.append("data.split mixes the agents' rows, so generate.heterogeneity acts only as noise.")
    return Design(_with_ones(features) if intercept else features, target, None, [], 0), encoding


def _exactly_conditioned(asked: GenerateSpec, rng: np.random.Generator) -> Array:
    """Random singular vectors, and singular values in equal ratios. A column of ones leaves the condition as it is."""
    gaussian = rng.standard_normal((asked.rows, asked.features))
    gaussian -= gaussian.mean(axis=0)
    left, right = np.linalg.qr(gaussian)[0], np.linalg.qr(rng.standard_normal((asked.features, asked.features)))[0]
    values = np.sqrt(asked.rows * np.geomspace(1, 1 / asked.condition, asked.features))
    return np.asarray(left @ (values[:, None] * right), dtype=np.float64)


def _paired_columns(asked: GenerateSpec, rng: np.random.Generator) -> "Sparse":
    """Neighbouring columns are filled in the same rows, and correlated, so that scaling them does not undo it.

    The condition number is met in expectation, and so only roughly unless there are many more rows than features.
    """
    from scipy.sparse import csr_array

    pairs = (asked.features + 1) // 2
    count = max(1, round(asked.density * asked.rows * pairs))
    rows, pair = np.divmod(np.sort(rng.choice(asked.rows * pairs, count, replace=False, shuffle=False)), pairs)
    common, apart = rng.standard_normal((2, count)) / np.sqrt(2 * asked.density)
    apart *= np.sqrt(np.geomspace(1 / asked.condition, 1, pairs))[pair]
    values, columns = np.column_stack([common + apart, common - apart]), 2 * pair[:, None] + [0, 1]
    starts = 2 * np.searchsorted(rows, np.arange(asked.rows + 1))
    matrix: Sparse = csr_array((values.ravel(), columns.ravel(), starts), shape=(asked.rows, 2 * pairs))
    return matrix[:, : asked.features]


def _signal(features: "Array | Sparse", heterogeneity: float, agents: int, rng: np.random.Generator) -> Array:
    def draw(rows: "Array | Sparse") -> Array:
        model: Array = rng.standard_normal(size=(int(rows.shape[1]),))
        values = np.asarray(rows @ model, dtype=np.float64)
        return values / (float(np.sqrt(np.square(values).sum() / max(len(values), 1))) or 1.0)

    signal = draw(features)
    if heterogeneity:
        for start, end in pairwise([0, *np.cumsum(even_sizes(len(signal), agents)).tolist()]):
            signal[start:end] += heterogeneity * draw(features[start:end])
    return signal


def _observed(predictor: Array, loss: str, rng: np.random.Generator) -> Array:
    if get_loss(loss).binary:
        return (predictor > rng.logistic(size=len(predictor))).astype(np.float64)
    if loss == "poisson":
        return rng.poisson(np.exp(np.minimum(predictor, _LARGEST_LOG_COUNT))).astype(np.float64)
    return predictor


def _with_ones(features: "Array | Sparse") -> "Array | Sparse":
    ones = np.ones((features.shape[0], 1))
    if isinstance(features, np.ndarray):
        return np.hstack([ones, features])
    from scipy.sparse import csr_array, hstack

    return csr_array(hstack([csr_array(ones), features], format="csr"))
