"""The folder that `fit` writes.

``model.npz``, ``family.npz`` and ``fit.json`` hold the fit exactly, and are what `load_fit` reads. ``tree.nwk`` and
``contacts.tsv`` repeat parts of it for people and other programs.
"""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.formats.archive import (
    checked_array,
    pack_archive,
    read_stamped_json,
    refusing_damage,
    stamp,
    to_json,
    unpack_archive,
)
from ctmn_phylo.formats.models.model_file import read_model, write_model
from ctmn_phylo.formats.table import write_table
from ctmn_phylo.formats.text import PathLike, read_bytes
from ctmn_phylo.formats.tree_file import write_tree
from ctmn_phylo.learning.outcomes import Convergence, MaskedCheck, SharedStatistics
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.alphabet import LETTERS
from ctmn_phylo.protein.model import Model
from ctmn_phylo.protein.pairs import RankedPairs
from ctmn_phylo.protein.strengths import coupling_strengths
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.trees.tree import Tree

FORMAT_VERSION = 1
MARKER, MODEL_FILE, FAMILY_FILE = "fit.json", "model.npz", "family.npz"
_TREE_FILE, _CONTACTS_FILE = "tree.nwk", "contacts.tsv"

Arrays = dict[str, np.ndarray]


def fit_files(folder: PathLike) -> list[Path]:
    """The files that `write_fit` puts in a folder; no later output may replace them."""
    return [Path(folder, name) for name in (MARKER, MODEL_FILE, FAMILY_FILE, _TREE_FILE, _CONTACTS_FILE)]


def write_fit(fit: Fit, folder: PathLike) -> None:
    """Write a fit into an existing folder; the same fit always gives the same bytes."""
    folder = Path(folder)
    write_model(fit.model, folder / MODEL_FILE)
    (folder / FAMILY_FILE).write_bytes(_pack_family(fit))
    write_tree(fit.tree, folder / _TREE_FILE)
    _write_contacts(fit, folder / _CONTACTS_FILE)
    summary = {
        "provenance": fit.model.provenance,
        "contact_source": fit.contact_source,
        "notices": fit.notices,
        "masked": None if fit.masked is None else asdict(fit.masked),
        "convergence": asdict(fit.convergence),
    }
    (folder / MARKER).write_bytes(to_json(stamp("fit", FORMAT_VERSION) | summary).encode())


def _pack_family(fit: Fit) -> bytes:
    header = {"row_names": fit.alignment.names, "focus_row": fit.alignment.focus, "node_names": list(fit.tree.names)}
    arrays: Arrays = {
        "codes": np.asarray(fit.alignment.codes, np.uint8),
        "root": np.asarray(fit.root, np.uint8),
        "parents": np.asarray(fit.tree.parents, np.int64),
        "branch_lengths": np.asarray(fit.tree.branch_lengths, np.float64),
    }
    arrays |= {name: np.asarray(array, np.float64) for name, array in asdict(fit.statistics).items()}
    if fit.predicted is not None:
        arrays["predicted_pairs"] = np.asarray(fit.predicted.pairs, np.int64)
        arrays["predicted_scores"] = np.asarray(fit.predicted.scores, np.float64)
    return pack_archive("family", FORMAT_VERSION, header, arrays)


def _write_contacts(fit: Fit, path: Path) -> None:
    network = fit.model.network
    columns: dict[str, list[Any]] = dict(zip("ij", fit.model.positions[network.contacts].T.tolist(), strict=True))
    columns["strength"] = [float(f"{strength:.6g}") for strength in coupling_strengths(network.couplings)]
    if fit.predicted is not None and fit.contact_source == "predicted":
        scores = dict(zip(map(tuple, fit.predicted.pairs.tolist()), fit.predicted.scores.tolist(), strict=True))
        pairs = map(tuple, network.contacts.tolist())
        columns["score"] = [float(f"{scores[pair]:.6g}") if pair in scores else "" for pair in pairs]
    write_table(path, list(columns), zip(*columns.values(), strict=True))


def load_fit(folder: PathLike) -> Fit:
    """Open a folder that `fit` wrote.

    Parameters
    ----------
    folder : path

    Returns
    -------
    Fit
        The model, the tree, the fitted rows, the inferred root and the checks, as `fit` returned them.

    Raises
    ------
    InputError
        If the folder is not a fit, is damaged, or comes from a later version.
    """
    folder = Path(folder)
    summary = _read_summary(folder)
    model = read_model(folder / MODEL_FILE)
    header, arrays = unpack_archive(read_bytes(folder / FAMILY_FILE), folder / FAMILY_FILE, "family", FORMAT_VERSION)
    with refusing_damage(folder / FAMILY_FILE, "family"):
        tree = _stored_tree(header, arrays)
        alignment = _stored_alignment(header, arrays, model, len(tree.tips))
        n_sites, n_states = model.network.fields.shape
        root = _below(n_states, checked_array(arrays, "root", np.uint8, n_sites), "root")
        names = [field.name for field in fields(SharedStatistics)]
        statistics = SharedStatistics(*(checked_array(arrays, name, np.float64, n_states, n_states) for name in names))
        predicted = _stored_prediction(arrays, model)
    with refusing_damage(folder / MARKER, "fit"):
        convergence = Convergence(**_numbers(summary["convergence"]))
        masked = None if summary["masked"] is None else MaskedCheck(**_numbers(summary["masked"]))
        source, notices = str(summary["contact_source"]), tuple(map(str, summary["notices"]))
    return Fit(model, tree, alignment, root, source, convergence, masked, statistics, predicted, notices)


def _read_summary(folder: Path) -> dict[str, Any]:
    if not (folder / MARKER).is_file():
        fault = f"it has no {MARKER}" if folder.is_dir() else "it is a file" if folder.exists() else "it does not exist"
        raise InputError(f"{folder} is not a fit folder: {fault}. Give the folder that `ctmn-phylo fit` wrote.")
    return read_stamped_json(folder / MARKER, "fit", FORMAT_VERSION)


def _numbers(value: Any) -> Any:
    """Undo `to_json` on nested numbers."""
    if isinstance(value, dict):
        return {name: _numbers(item) for name, item in value.items()}
    if isinstance(value, list):
        return tuple(map(_numbers, value))
    return float(value) if isinstance(value, str) else value


def _below(limit: int, indices: np.ndarray, name: str) -> np.ndarray:
    if ((indices < 0) | (indices >= limit)).any():
        raise InputError(f"{name} has an entry that is out of range")
    return indices


def _stored_tree(header: dict[str, Any], arrays: Arrays) -> Tree:
    names = [str(name) for name in header["node_names"]]
    parents = checked_array(arrays, "parents", np.int64, len(names))
    lengths = checked_array(arrays, "branch_lengths", np.float64, len(names))
    if not _is_preorder(parents.tolist()) or not (np.isfinite(lengths) & (lengths >= 0)).all():
        raise InputError("its parents and branch lengths do not make a tree")
    return Tree(parents, lengths, names)


def _is_preorder(parents: list[int]) -> bool:
    lineage = [0]
    for node, parent in enumerate(parents[1:], 1):
        while lineage and lineage[-1] != parent:
            lineage.pop()
        if not lineage:
            return False
        lineage.append(node)
    return parents[:1] == [-1]


def _stored_alignment(header: dict[str, Any], arrays: Arrays, model: Model, n_tips: int) -> Alignment:
    names, focus = tuple(map(str, header["row_names"])), header["focus_row"]
    if arrays["codes"].shape != (n_tips, model.network.n_sites) or len(names) != n_tips:
        raise InputError(f"its alignment does not match its tree and {MODEL_FILE}")
    if focus is not None and not (isinstance(focus, int) and 0 <= focus < n_tips):
        raise InputError("its focus is not one of its rows")
    codes = _below(len(LETTERS), checked_array(arrays, "codes", np.uint8, None, None), "codes")
    return Alignment(names, codes, model.positions, focus)


def _stored_prediction(arrays: Arrays, model: Model) -> RankedPairs | None:
    if "predicted_pairs" not in arrays:
        return None
    pairs = _below(model.network.n_sites, checked_array(arrays, "predicted_pairs", np.int64, None, 2), "a pair")
    scores = checked_array(arrays, "predicted_scores", np.float64, len(pairs))
    return RankedPairs(pairs, scores, model.positions, model.focus)
