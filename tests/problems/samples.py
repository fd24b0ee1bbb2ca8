"""Real data sets that statsmodels and scikit-learn ship, and made-up ones."""

from functools import cache

import numpy as np
import statsmodels.api as sm
from scipy.special import expit
from sklearn.datasets import load_breast_cancer, load_diabetes

SLOPES = np.array([1, -0.5, 0.3, 0.8, -0.2])
LOSSES = ["least_squares", "logistic", "poisson"]
PLAIN = [
    ("diabetes", "least_squares"),
    ("longley", "least_squares"),
    ("stackloss", "least_squares"),
    ("spector", "logistic"),
    ("anes96", "logistic"),
    ("fair", "logistic"),
    ("randhie", "poisson"),
    ("cpunish", "poisson"),
]


@cache
def real(name):
    """Features and target, in the units that they were published in."""
    if name == "diabetes":
        return load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    if name == "breast_cancer":
        return load_breast_cancer(return_X_y=True, as_frame=True)
    loaded = getattr(sm.datasets, name).load_pandas()
    if name == "anes96":
        return loaded.data.drop(columns="vote"), loaded.data["vote"]
    return loaded.exog, (loaded.endog > 0) * 1.0 if name == "fair" else loaded.endog


def made_up(loss, rows=200, slopes=SLOPES, seed=0):
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(rows, len(slopes)))
    return features, draw(loss, features @ slopes, rng)


def draw(loss, eta, rng):
    if loss == "logistic":
        return 1.0 * (rng.random(len(eta)) < expit(eta))
    return 1.0 * rng.poisson(np.exp(eta / 2)) if loss == "poisson" else eta + rng.normal(size=len(eta))
