"""Options that several commands share."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

Output = Annotated[Path, Parameter(name=["--output", "-o"], allow_leading_hyphen=True)]
Seed = Annotated[int | None, Parameter(help="Seed of all randomness. By default a fresh one, which is reported.")]
Threads = Annotated[int | None, Parameter(help="Threads to use; results do not depend on it. Default: up to 8.")]

FAMILY, CONTACTS, _MODEL = (
    Parameter(group=Group.create_ordered(title)) for title in ("Family", "Contacts", "Model and fitting")
)


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """What `fit` and `batch` both take.

    Parameters
    ----------
    focus
        The row along which sites are numbered. Default: an A2M's or A3M's first, or the structure's best match.
    keep_common
        Drop rows and tips that have no partner, instead of refusing them.
    max_rows
        Fit a deeper alignment on a diverse subset of this size. Default: 2000.
    independent
        Fit no couplings.
    screen
        Predict contacts even though they are known, for the report to compare.
    proposal
        lg, wag, jtt, poisson, or a matrix in PAML's format.
    acceptance
        How a change in fitness decides a proposal's fate.
    proposal_power
        Raise the matrix's exchangeabilities to this power; 1 takes them as they are. Default: learn it.
    learn_proposal
        Learn every entry of the proposal matrix.
    pool
        A batch's pool file, as the start and prior.
    coupling_penalty
        Higher gives weaker couplings. Default: 6.
    equilibrium_weight
        Share of each effective sequence that also counts as a draw from equilibrium. Default: 0.02.
    masked_share
        Share of residues hidden at first to check the fit; 0 for no check. Default: 0.05.
    max_sweeps
        The most sweeps to spend on converging. Default: 100.
    report
        Write report.html.
    """

    focus: Annotated[str | None, FAMILY] = None
    keep_common: Annotated[bool, FAMILY] = False
    max_rows: Annotated[int | None, FAMILY] = None
    independent: Annotated[bool, CONTACTS] = False
    screen: Annotated[bool, CONTACTS] = False
    proposal: Annotated[str, _MODEL] = "lg"
    acceptance: Annotated[Literal["logistic", "metropolis"], _MODEL] = "logistic"
    proposal_power: Annotated[float | None, _MODEL] = None
    learn_proposal: Annotated[bool, _MODEL] = False
    pool: Annotated[Path | None, _MODEL] = None
    coupling_penalty: Annotated[float | None, _MODEL] = None
    equilibrium_weight: Annotated[float | None, _MODEL] = None
    masked_share: Annotated[float | None, _MODEL] = None
    max_sweeps: Annotated[int | None, _MODEL] = None
    report: Annotated[bool, Parameter(negative="--no-report")] = True


def given_arguments(arguments: dict[str, Any]) -> dict[str, Any]:
    """A command's arguments, with its `options` spread out, and without those left to the library's default."""
    spread = arguments | asdict(arguments["options"] or FitOptions()) | {"options": None}
    return {name: value for name, value in spread.items() if value is not None}
