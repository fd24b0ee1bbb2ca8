"""Three sites' files, which differ in size, column order and categories, and the answer on them pooled."""

import numpy as np
import pandas as pd

from tests.problems.central import unpenalised
from tests.problems.samples import draw

FEATURES = ["intercept", "age", "dose", "ward=b", "ward=c"]


def write(sites, file, loss="least_squares"):
    rng, frames = np.random.default_rng(5), []
    for name, rows, wards in zip(sites.node_names, (150, 40, 90), ("ab", "bc", "abc"), strict=True):
        frame = pd.DataFrame({"age": rng.normal(50, 9, rows), "dose": rng.normal(size=rows) * 1e-3})
        frame["ward"] = rng.choice(list(wards), rows)
        frame["outcome"] = draw(loss, (frame.age - 50) / 9 + 500 * frame.dose + (frame.ward == "c"), rng)
        frames.append(frame[rng.permutation(frame.columns)] if frames else frame)
        frames[-1].to_csv(sites.root / name / file, index=False)
    return frames


def pooled(frames, loss="least_squares"):
    frame = pd.concat(frames)
    return unpenalised(
        np.column_stack([frame.age, frame.dose, frame.ward == "b", frame.ward == "c"]), frame.outcome, loss
    )


def spec(file, loss="least_squares", faults=(), **data):
    return {
        "data": {"site_file": file, "target": "outcome", **data},
        "problem": {"loss": loss},
        "network": {"exchange": "stream", "faults": faults},
    }
