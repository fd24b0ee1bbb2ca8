"""Economic dispatch through its dual: the agents agree on the price at which supply meets demand.

A plant's cost for the output p is a·p² + b·p, with 0 <= p <= most. Its dual function is its best profit at a price,
less the price of its own district's demand.
"""

from mirrormesh import SmoothObjective


def dual(agent, agents, parameters):
    a, b, most, demand = (parameters["plants"][agent][name] for name in ("a", "b", "most", "demand"))

    def output(price):
        return ((price - b) / (2 * a)).clip(0, most)

    return SmoothObjective(
        size=1,
        value=lambda price: (price - b - a * output(price)) * output(price) - price * demand,
        gradient=lambda price: output(price) - demand,
    )
