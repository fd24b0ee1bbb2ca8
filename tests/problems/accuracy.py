"""python -m tests.problems.accuracy: the error of fits to real data, against other solvers."""

import numpy as np

from tests.problems.central import constrained, fit, ridge, unpenalised
from tests.problems.samples import PLAIN, real


def worst(found, expected):
    return f"{(np.abs(found - expected) / np.where(expected, np.abs(expected), 1)).max():.0e}"


def row(name, loss, coefficients, errors=None, **problem):
    run = fit(*real(name), loss, nodes=10, **problem)
    assert run.status == "converged", run.reason
    model = ", ".join([loss, *(f"{key} {value}" for key, value in problem.items())])
    error = "" if errors is None else worst(run.standard_errors, errors)
    print(f"| {name} | {model} | {run.round} | {worst(run.x, coefficients)} | {error} |", flush=True)


if __name__ == "__main__":
    for name, loss in PLAIN:
        row(name, loss, *unpenalised(*real(name), loss))
    row("breast_cancer", "logistic", ridge(*real("breast_cancer"), "logistic", 1), l2=1)
    for name, loss, constraint in [("stackloss", "least_squares", "nonnegative"), ("spector", "logistic", "simplex")]:
        row(name, loss, constrained(*real(name), loss, constraint), constraint=constraint)
