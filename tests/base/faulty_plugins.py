"""Mistakes that a plug-in's author makes. Each class is installed under its own name."""

from mirrormesh.algorithms.baselines import ConstantStep
from mirrormesh.losses import LeastSquares, Loss


class Raises(ConstantStep):
    def update(self, state, inbox, round):
        return super().update(state, inbox, round) if round < 5 else {}["momentum"]


class ShortX(ConstantStep):
    def update(self, state, inbox, round):
        return state._replace(x=state.x[:1])


class LongerMessages(ConstantStep):
    def messages(self, state):
        return self.broadcast(state.x, state.x) if state.x.any() else self.broadcast(state.x)


class InPlace(ConstantStep):
    def update(self, state, inbox, round):
        state.x[:] += 1
        return state


class NoReturn(ConstantStep):
    def update(self, state, inbox, round):
        pass


class FlatMessages(ConstantStep):
    def messages(self, state):
        return state.x


class BadInit(ConstantStep):
    def init(self):
        return self.context.setting("momentum")


class BadTune(ConstantStep):
    @classmethod
    def tune(cls, settings, landscape):
        return {"step": 1 / 0}


class NanOption(ConstantStep):
    @classmethod
    def tune(cls, settings, landscape):
        return super().tune(settings, landscape) | {"momentum": float("nan")}


class SummedLoss(LeastSquares):
    def slope(self, eta, y):
        return (eta - y).sum()


class RaisingLoss(LeastSquares):
    def value(self, eta, y):
        raise ValueError("no such row")


class ConcaveLoss(LeastSquares):
    def curvature(self, eta, y):
        return -super().curvature(eta, y)


class UnfinishedLoss(Loss):
    pass
