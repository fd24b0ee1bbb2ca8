"""The mirror step that integral feedback and the paper's baselines share.

    z <- z - step * direction
    x <- ∇φ*(z)

With the safeguard on, the agent halves its own step until the curvature that it meets on the way allows it. That
changes how fast an agent moves and not where it comes to rest, so agents need not agree on it.
"""

from mirrormesh.algorithms.base import Algorithm, Context, Landscape, S
from mirrormesh.algorithms.mirrors import MIRRORS
from mirrormesh.algorithms.safeguard import shorten
from mirrormesh.arrays import Array
from mirrormesh.spec import AlgorithmSpec


class MirrorDescent(Algorithm[S]):
    mirrored = True
    safeguarded = True
    handles = frozenset({"l1", "start"})

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.step = context.setting("step")
        self.consensus_gain = context.setting("consensus_gain")
        self.mirror = MIRRORS[context.settings.mirror](context.objective, self.consensus_gain * context.degree)

    @classmethod
    def tune(cls, settings: AlgorithmSpec, landscape: Landscape) -> dict[str, float]:
        """Give the gradient and the consensus term half of the stable range each: step·L = step·gain·λ = 1.

        A function that curves as the mirror does can bear a far longer step, but the integral then lags where the
        mirror is flat. The geometric mean of the two steps balances that.
        """
        step = settings.step
        if not isinstance(step, float):
            step = 1 / (landscape.curvature * landscape.mirror_slope)
            if landscape.relative_curvature:
                step = max(step, (step / landscape.relative_curvature) ** 0.5)
        return {"step": step, "consensus_gain": 1 / (step * landscape.mirror_slope * landscape.stiffness)}

    def start(self) -> tuple[Array, Array]:
        start = self.objective.start
        return self.mirror.map(start if self.objective.problem.spec.start is None else self.mirror.dual(start))

    def descend(self, z: Array, x: Array, direction: Array) -> tuple[Array, Array]:
        if not self.context.settings.safeguard:
            return self.mirror.proximal_map(z - self.step * direction, x, self.step)
        coupling = self.consensus_gain * self.context.stiffness
        return shorten(self.mirror, z, x, direction, self.step, coupling=coupling, limit=2.1)
