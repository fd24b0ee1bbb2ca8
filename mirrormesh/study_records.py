"""What a study looks like from outside. These models are part of the store's format."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from mirrormesh.results import Ending
from mirrormesh.spec.study import StudySpec

Cost = Literal["rounds", "seconds", "bytes_sent"]


class Curve(BaseModel):
    """A run's samples, thinned for plotting. The lists have one length."""

    rounds: list[int] = []
    seconds: list[float] = []
    bytes_sent: list[int] = []
    error: list[float] = []


class Trial(BaseModel):
    """One cell of a study at one seed, after its run has ended or been refused."""

    cell: int = Field(description="Counted from 0, with the last varied path changing fastest")
    seed: int
    status: Ending | Literal["refused"]
    reason: str
    rounds: int | None = Field(None, description="Like seconds and bytes_sent: up to the target, or null if missed")
    seconds: float | None = None
    bytes_sent: int | None = None
    final_error: float | None = None
    final_rounds: int | None = None
    final_seconds: float | None = None
    final_bytes_sent: int | None = None
    run: str | None = Field(None, description="The run's id, on real nodes")
    warnings: list[str] = []
    spec: dict[str, Any] | None = Field(None, description="With every automatic choice filled in")
    curve: Curve = Curve()


class Study(BaseModel):
    id: str
    name: str | None = None
    status: Literal["queued", "running", "finished", "stopped", "failed"] = "queued"
    reason: str = ""
    warnings: list[str] = []
    created_at: datetime
    version: str = Field(description="Of mirrormesh")
    spec: StudySpec
    total: int = Field(description="Runs in all: cells times seeds")
    done: int = Field(0, description="Runs that have ended or were refused")
    reached: int = Field(0, description="Runs that met the target")
    current_run: str | None = None
    attempt: int = Field(1, description="One more each time that it is resumed")
    datasets: dict[str, str] = Field({}, description="The id that each data set's name had when the study began")
    needs_reference: list[int] = Field([], description="The cells whose reference answer takes a run of its own")

    @property
    def finished(self) -> bool:
        return self.status not in ("queued", "running")
