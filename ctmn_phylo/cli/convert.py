"""The `convert` command."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from ctmn_phylo.cli.display import report_written
from ctmn_phylo.cli.options import Output, Threads


def convert(
    model: Path,
    /,
    output: Output,
    *,
    to: Literal["ctmn", "plmc", "ccmpred", "adabmdca"] | None = None,
    proposal: str | None = None,
    acceptance: Literal["logistic", "metropolis"] | None = None,
    focus: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    threads: Threads = None,
) -> None:
    """Convert a model to or from plmc, CCMpred or adabmDCA.

    Parameters
    ----------
    model
        A fit folder, or a model file in any of the formats.
    output
        The file to write; gzipped if it ends in .gz.
    to
        Default: by extension (.npz; .model or .params; .braw or .raw; .dat or .txt).
    proposal
        lg, wag, jtt, poisson or a PAML file, for ctmn output. Default: the model's own, or lg.
    acceptance
        For ctmn output. Default: the model's own, or logistic.
    focus
        A focus to store in ctmn or plmc output: a fitted row's name, a FASTA file, or its letters.
    """
    from ctmn_phylo.workflows.convert import convert

    convert(model, output, to=to, proposal=proposal, acceptance=acceptance, focus=focus, threads=threads)
    report_written("the model", output)
