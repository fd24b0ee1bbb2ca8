"""The faults that a run has had, as a list that would repeat them in a spec."""

from collections.abc import Mapping

from mirrormesh._base.limits import MAX_FAULTS
from mirrormesh.faults import Fault

FORGETFUL = f"This run has had over {MAX_FAULTS} faults, so its list of them leaves out the oldest that have ended."


def revised_history(history: Mapping[str, Fault], faults: Mapping[str, Fault], now: float) -> dict[str, Fault]:
    """The history once the run's faults have become `faults`. One that was cleared ends now, if it ever began."""
    revised = {}
    for key, fault in {**history, **faults}.items():
        if key in faults or fault.ends_at <= now:
            revised[key] = fault
        elif fault.after_seconds < now:
            revised[key] = fault.model_copy(update={"for_seconds": now - fault.after_seconds})
    return revised


def trim_history(history: dict[str, Fault], faults: Mapping[str, Fault]) -> bool:
    """Keep it to what a spec can hold. True if that took any out."""
    surplus = [key for key in history if key not in faults][: max(0, len(history) - MAX_FAULTS)]
    for key in surplus:
        del history[key]
    return bool(surplus)
