"""Locates a source as the geometric median of the sensors' sightings, which one wild sighting hardly moves."""

import cvxpy as cp

from mirrormesh import CvxpyObjective


def distance(agent, agents, parameters):
    x = cp.Variable(2)
    return CvxpyObjective(x, cp.norm(x - parameters["sightings"][agent]))
