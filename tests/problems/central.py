"""Answers on the pooled data from statsmodels, scikit-learn and SciPy, and a check of each coefficient."""

from itertools import product

import numpy as np
import statsmodels.api as sm
from scipy import optimize, special
from sklearn import linear_model

from mirrormesh import simulate

FAMILIES = {"logistic": sm.families.Binomial, "poisson": sm.families.Poisson}


def fit(features, target, loss="least_squares", *, intercept=True, split="contiguous", nodes=4, **more):
    """A simulated run with every setting automatic."""
    spec = {
        "data": {"intercept": intercept, "split": split},
        "algorithm": {"mirror": more.pop("mirror", "euclidean")},
        "stop": more.pop("stop", {}),
        "problem": {"loss": loss, **more},
        "topology": {"nodes": nodes},
    }
    return simulate(spec, features, target).run


def design(features, intercept=True):
    features = np.asarray(features, float)
    return np.column_stack([np.ones(len(features)), features]) if intercept else features


def unpenalised(features, target, loss="least_squares", intercept=True):
    """statsmodels' coefficients and standard errors. It gets columns of length 1, so its cut-offs lose none."""
    matrix, target = design(features, intercept), np.asarray(target, float)
    norms = np.linalg.norm(matrix, axis=0)
    if loss == "least_squares":
        result = sm.OLS(target, matrix / norms).fit(method="qr")
    else:
        model = sm.GLM(target, matrix / norms, FAMILIES[loss]())
        result = model.fit(start_params=model.fit(tol=1e-12, maxiter=40).params, maxiter=2)
    return result.params / norms, result.bse / norms


def ridge(features, target, loss, l2):
    newton = {"solver": "newton-cholesky", "tol": 1e-13, "max_iter": 200}
    model = {
        "least_squares": linear_model.Ridge(alpha=l2, solver="svd"),
        "logistic": linear_model.LogisticRegression(C=1 / l2, **newton),
        "poisson": linear_model.PoissonRegressor(alpha=l2 / len(target), **newton),
    }[loss].fit(features, target)
    return np.append(model.intercept_, model.coef_)


def constrained(features, target, loss, constraint, l2=0, intercept=True):
    """SciPy's root finder on every choice of the coefficients that are 0, until one meets the KKT conditions."""
    matrix, target = design(features, intercept), np.asarray(target, float)
    bound = np.arange(matrix.shape[1]) >= intercept
    norms = np.sqrt(np.square(matrix).sum(axis=0) + l2 * bound)
    mean = {"least_squares": lambda eta: eta, "logistic": special.expit, "poisson": np.exp}[loss]
    variance = {"least_squares": np.ones_like, "logistic": lambda mu: mu * (1 - mu), "poisson": lambda mu: mu}[loss]

    def gradient(x):
        return (mean(matrix @ x) - target) @ matrix + l2 * bound * x

    def hessian(x):
        return (matrix.T * variance(mean(matrix @ x))) @ matrix + l2 * np.diag(bound)

    def stationary(x, basis):
        def equations(u):
            return gradient(x + basis @ u) @ basis, basis.T @ hessian(x + basis @ u) @ basis

        found = optimize.root(equations, np.zeros(basis.shape[1]), jac=True, method="lm", tol=1e-15)
        return x + basis @ found.x

    for pattern in product([True, False], repeat=bound.sum()) if constraint != "none" else [bound[bound]]:
        used = np.array([True] * intercept + list(pattern))
        x, basis, slack = np.zeros(len(used)), np.eye(len(used)), None
        if constraint == "simplex":
            if not any(pattern):
                continue
            slack = min(np.flatnonzero(used & bound), key=norms.__getitem__)
            x[slack], basis[slack] = 1, -1.0 * bound
        moving = used & (np.arange(len(used)) != slack)
        with np.errstate(all="ignore"):
            x = stationary(x, (basis / norms)[:, moving]) if moving.any() else x
            pull = gradient(x) @ basis / norms
        still = (np.abs(pull[moving]) < 1e-7 * np.linalg.norm(target)).all()
        if still and (constraint == "none" or ((x[bound] >= 0).all() and (pull[~used] >= 0).all())):
            return x
    raise AssertionError("no point meets the KKT conditions")


def assert_matches(run, coefficients, errors=None, zero=0.0):
    """Each coefficient within 1e-6 of its own size, or within `zero` of it, and each standard error within 1e-4."""
    assert run.status == "converged", run.reason
    np.testing.assert_allclose(run.x, coefficients, rtol=1e-6, atol=zero)
    if errors is None:
        return
    np.testing.assert_allclose(run.standard_errors, errors, rtol=1e-4)
