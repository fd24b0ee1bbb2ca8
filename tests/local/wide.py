"""Sparse problems with more columns than can be pooled, and scikit-learn's answers."""

import numpy as np
from scipy import sparse
from sklearn import linear_model

from tests.problems.samples import draw


def wide(loss, rows=120, columns=1200, entries=12, seed=0):
    rng = np.random.default_rng(seed)
    places = (columns * rng.random(rows * entries) ** 3).astype(np.int32)  # a few columns are common, as words are
    places[-1] = columns - 1
    ends = np.arange(0, rows * entries + 1, entries, dtype=np.int32)
    features = sparse.csr_array((rng.normal(size=rows * entries), places, ends), shape=(rows, columns))
    features.sum_duplicates()
    return features, draw(loss, features @ rng.normal(size=columns) / 2 + 1, rng)


def central(features, target, loss, l2, l1=0):
    rows = len(target)
    if loss == "least_squares":
        model = linear_model.ElasticNet(alpha=(l1 + l2) / rows, l1_ratio=l1 / (l1 + l2), tol=1e-13, max_iter=10**5)
        model = model if l1 else linear_model.Ridge(alpha=l2, solver="sparse_cg", tol=1e-13)
    elif loss == "logistic":
        model = linear_model.LogisticRegression(C=1 / l2, solver="newton-cg", tol=1e-12)
    else:
        model = linear_model.PoissonRegressor(alpha=l2 / rows, solver="newton-cholesky", tol=1e-12)
    model.fit(features, target)
    return np.append(model.intercept_, model.coef_)


def relative_error(x, expected):
    return np.linalg.norm(x - expected) / np.linalg.norm(expected)
