"""The `score` command."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from ctmn_phylo.cli.display import report_written
from ctmn_phylo.cli.options import Output
from ctmn_phylo.runtime.wording import counted


def score(
    model: Path,
    /,
    *,
    output: Output,
    mutations: Path | None = None,
    focus: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    offset: int = 0,
) -> None:
    """Score mutants of the focus sequence.

    Parameters
    ----------
    model
        A fit folder, or a model file from ctmn-phylo, plmc, CCMpred or adabmDCA.
    output
        The table to write: mutant, score (higher is better tolerated) and delta_fitness. Use - for standard output.
    mutations
        A table with a column named mutant (K50R, A7G:K50R), or a bare list. Default: every single mutant.
    focus
        The sequence to mutate: a fitted row's name, a FASTA file, or its letters. Default: the model's focus.
    offset
        Added to each position in the list of mutants.
    """
    from ctmn_phylo.workflows.score import score

    scores = score(model, mutations, output=output, focus=focus, offset=offset)
    report_written(counted(len(scores), "mutant"), output)
