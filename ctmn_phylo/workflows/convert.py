"""Moving a model between our format and those of plmc, CCMpred and adabmDCA."""

from dataclasses import replace
from typing import IO

import numpy as np

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.formats.models.adabmdca import write_adabmdca
from ctmn_phylo.formats.models.ccmpred import write_braw, write_raw
from ctmn_phylo.formats.models.model_file import write_model
from ctmn_phylo.formats.models.plmc import WeightedRows, write_plmc
from ctmn_phylo.formats.output import atomic_file, check_output, plain_suffix
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.protein.alphabet import GAP, decode
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.threads import resolve_threads
from ctmn_phylo.workflows.models.focus import given_focus
from ctmn_phylo.workflows.models.loading import ModelSource, model_files, open_model, require_protein, with_time_scale

_SUFFIXES = {
    "ctmn": (".npz",),
    "plmc": (".model", ".params", ".model_params", ".eij", ".plmc"),
    "ccmpred": (".braw", ".raw"),
    "adabmdca": (".dat", ".txt"),
}


def convert(
    model: ModelSource,
    output: PathLike,
    *,
    to: str | None = None,
    proposal: PathLike | None = None,
    acceptance: str | None = None,
    focus: PathLike | None = None,
    threads: int | None = None,
) -> None:
    """Write a model in our format or in another tool's.

    Fields and couplings carry over in their own gauge, so every sequence without gaps keeps its log-fitness. Other
    tools' formats hold no proposals, site rates or time scale.

    Parameters
    ----------
    model : path, Model or Fit
        A fit folder, or a model file in any of the formats.
    output : path
        Gzipped if it ends in ``.gz``. For CCMpred, text if it ends in ``.raw`` and otherwise MessagePack.
    to : {"ctmn", "plmc", "ccmpred", "adabmdca"}, optional
        By default from the extension: ``.npz``; ``.model`` or ``.params``; ``.braw`` or ``.raw``; ``.dat`` or ``.txt``.
    proposal, acceptance, threads : optional
        As in `load_model`; only our format stores a proposal and an acceptance function.
    focus : str or path, optional
        A focus to store, in our format or plmc's: the name of a fitted row, a FASTA file, or its letters.
    """
    to = _target(output, to)
    if to != "ctmn" and (proposal is not None or acceptance is not None):
        raise InputError(f"A {to} file cannot hold a proposal or an acceptance function; leave those options out.")
    if to not in ("ctmn", "plmc") and focus is not None:
        raise InputError(f"A {to} file cannot hold a focus; leave that option out.")
    inputs = [*model_files(model), proposal, focus]
    check_output(output, inputs=inputs)
    opened, fit = open_model(model, proposal=proposal, acceptance=acceptance)
    if focus is not None:
        opened = _with_given_focus(opened, fit, focus)
    if to == "ctmn":
        write_model(with_time_scale(opened, threads), output, inputs=inputs)
        return
    require_protein(opened, f"The {to} format")
    with atomic_file(output, inputs=inputs) as stream:
        if to == "plmc":
            _export_plmc(opened, fit, stream, resolve_threads(threads))
        else:
            _export_unnumbered(opened, to, stream, as_text=plain_suffix(output) == ".raw")


def _target(output: PathLike, to: str | None) -> str:
    by_suffix = next((name for name, suffixes in _SUFFIXES.items() if plain_suffix(output) in suffixes), None)
    target = by_suffix if to is None else str(to).lower()
    if target is None or target not in _SUFFIXES:
        fault = f"The extension of {output} names no format" if to is None else f"There is no format {to!r}"
        raise InputError(f"{fault}; give --to with one of {', '.join(_SUFFIXES)}.")
    return target


def _with_given_focus(model: Model, fit: Fit | None, focus: PathLike) -> Model:
    require_protein(model, "Setting a focus")
    chosen = given_focus(focus, model, fit)
    if (chosen.codes == GAP).any():
        raise InputError("A stored focus needs a residue at every site, and this one has gaps. Fit again with --focus.")
    return replace(model, focus=decode(chosen.codes), positions=chosen.positions)


def _export_plmc(model: Model, fit: Fit | None, stream: IO[bytes], threads: int) -> None:
    if np.abs(model.positions).max() >= 2**31:
        raise InputError("The model's positions are too large for plmc's format, which stores them in 32 bits.")
    rows = None
    if fit is not None:
        from ctmn_phylo.learning.weights import sequence_weights

        rows = WeightedRows(fit.alignment.codes, sequence_weights(fit.alignment.codes, threads=threads))
    write_plmc(model, stream, rows)
    if rows is None:
        notify("plmc's format also holds an alignment's frequencies; only a fit folder has them, so they are uniform.")
    if model.focus is None:
        notify("The model has no focus, which EVcouplings needs to score mutants; give one with --focus.")


def _export_unnumbered(model: Model, to: str, stream: IO[bytes], *, as_text: bool) -> None:
    if to == "adabmdca":
        write_adabmdca(model.network, stream)
        notify("adabmDCA needs a gap state; it was given no couplings, and a field so low that gaps do not occur.")
    else:
        (write_raw if as_text else write_braw)(model.network, stream)
        notify("CCMpred's format has a gap state; its couplings were set to 0. CCMgen does not draw gaps.")
    if model.focus is not None or not np.array_equal(model.positions, np.arange(1, len(model.positions) + 1)):
        notify(f"A {to} file holds no focus or numbering; its site 0 is position {model.positions[0]}.")
