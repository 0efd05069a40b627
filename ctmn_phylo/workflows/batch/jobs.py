"""What the driver tells the workers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ctmn_phylo.formats.batch.summary import FAILED, FamilySummary
from ctmn_phylo.version import __version__


@dataclass(frozen=True)
class Plan:
    """What all families of one run share.

    Attributes
    ----------
    workspace : Path
        The run's own folder, the only place where workers write.
    fit_options : dict
        Arguments of `fit`.
    time_limit, memory_limit : float or None
        For each family, in seconds and GB.
    """

    workspace: Path
    fit_options: dict[str, Any]
    score: bool
    replicates: int
    threads: int
    time_limit: float | None
    memory_limit: float | None
    version: str = __version__

    @property
    def sign_of_life(self) -> Path:
        """A file that is there until the run ends or another takes over."""
        return self.workspace / "running"


@dataclass(frozen=True, slots=True)
class Job:
    """One family to fit.

    Attributes
    ----------
    folder : str
        The name of its folder in the output.
    arguments : dict of str to str
        Its own arguments of `fit`.
    request : dict
        Everything that its result depends on.
    size : int
        Of the alignment, roughly, in bytes.
    origin : (str, int) or None
        For a family that was copied out of a Stockholm stream: the stream's path, and its first line there.
    fitted : Path or None
        An earlier folder of the family whose fit still holds, so that only its scores and imitations are redone.
    """

    family: str
    folder: str
    seed: int
    arguments: dict[str, str]
    request: dict[str, Any]
    size: int
    origin: tuple[str, int] | None = None
    fitted: Path | None = None

    def failure(self, reason: str, seconds: float | None = None) -> FamilySummary:
        """The family's line in the summary, if it fails."""
        seconds = seconds and round(seconds, 2)
        return FamilySummary(self.family, FAILED, " ".join(reason.split()), seconds=seconds, seed=self.seed)


Outcome = Path | FamilySummary
"""A finished folder in the workspace, or a failure."""
