"""The paper's experiment and its figure: the gap at the first agent, with integral feedback and without."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mirrormesh.results import Sample
from mirrormesh.spec import Spec, parse_spec
from mirrormesh.tables import to_csv

ROUNDS = 1000
STEP = 0.05
_INK = "#3b4048"


class _Look(NamedTuple):
    label: str
    colour: str
    dashes: str


# The colours are from Okabe and Ito's set, which colour-blind readers can tell apart.
METHODS = {
    "integral_feedback": _Look("Integral feedback", "#0072b2", "-"),
    "diminishing_step": _Look("Diminishing step", "#009e73", "--"),
    "constant_step": _Look("Constant step", "#d55e00", "-."),
}


def paper_spec(method: str) -> Spec:
    gains = {"consensus_gain": 1} | ({"integral_gain": 1} if method == "integral_feedback" else {})
    return parse_spec(
        {
            "algorithm": {"name": method, "mirror": "signed_entropy", "step": STEP, **gains},
            "network": {"exchange": "stream"},
            "stop": {"tolerance": 0, "max_rounds": ROUNDS},
        }
    )


def write_figure(samples: Mapping[str, Sequence[Sample]], folder: Path) -> list[Path]:
    """Write paper.csv and paper.png from each method's samples, and return their paths."""
    gaps = {
        method: {sample.round: sample.first_agent_gap for sample in found if sample.first_agent_gap is not None}
        for method, found in samples.items()
    }
    table, picture = folder / "paper.csv", folder / "paper.png"
    rows = [[round, *(curve.get(round) for curve in gaps.values())] for round in range(ROUNDS + 1)]
    table.write_text(to_csv(["round", *gaps], rows), encoding="utf-8", newline="")
    _draw(gaps).savefig(picture, dpi=130, metadata={"Software": None})
    return [picture, table]


def _draw(gaps: Mapping[str, Mapping[int, float]]) -> Figure:
    figure = Figure(figsize=(10, 4.3), layout="constrained")
    figure.suptitle(
        "Gap to the optimal loss at the first agent: Wine Quality on a cycle of ten nodes",
        color=_INK,
        fontweight="bold",
    )
    linear, log = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2, yscale="log")
    for method, curve in gaps.items():
        label, colour, dashes = METHODS[method]
        for axes in (linear, log):
            axes.plot(list(curve), list(curve.values()), dashes, color=colour, linewidth=1.7, label=label)
    ceiling = 15 * max(curve[ROUNDS] for curve in gaps.values())
    linear.set_ylim(-0.02 * ceiling, ceiling)
    start = max(curve[0] for curve in gaps.values())
    _dress(linear, f"Linear scale (all start at {start:,.0f})")
    _dress(log, "Logarithmic scale")
    linear.set_ylabel(r"$F(x) - F^{\,*}$", color=_INK, fontsize=12)
    ends = [f"{METHODS[method].label}: ends at {curve[ROUNDS]:#.3g}" for method, curve in gaps.items()]
    figure.legend(
        linear.lines, ends, loc="outside lower center", ncols=3, frameon=False, labelcolor=_INK, handlelength=2.8
    )
    return figure


def _dress(axes: Axes, title: str) -> None:
    axes.set_title(title, color=_INK, fontsize=10, loc="left")
    axes.set_xlabel("Round", color=_INK)
    axes.set_xlim(0, ROUNDS)
    axes.grid(color="#e6e8eb")
    axes.tick_params(which="both", length=0, pad=5, labelcolor=_INK)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#aab0b8")
