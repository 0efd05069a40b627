"""Protein chains from PDB and mmCIF files, and from Biopython's structures."""

import io
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ctmn_phylo.formats.text import PathLike, read_text
from ctmn_phylo.protein.alphabet import AMINO_ACIDS
from ctmn_phylo.protein.structure import MAX_BONDED_ALPHA_DISTANCE, Chain, close_pairs
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify

_PREDICTED = re.compile(
    r"^(?:(?:HEADER|TITLE|REMARK|_struct\.title).*(?:ALPHAFOLD|COLABFOLD|ESMFOLD|PLDDT)|_ma_qa_metric)", re.I | re.M
)
# An experiment's remarks may name AlphaFold as its starting model.
_MEASURED = re.compile(r"^(?:EXPDTA|_exptl\.method).*(?:DIFFRACTION|NMR|MICROSCOPY|CRYSTALLOGRAPHY)", re.I | re.M)
_FORCE_FIELD_NAMES = {"H": "HID HIE HIP HSD HSE HSP", "C": "CYX CYM", "D": "ASH", "E": "GLH", "K": "LYN"}
_PARENTS = {name: acid for acid, names in _FORCE_FIELD_NAMES.items() for name in names.split()}
_COLUMN_DEFAULTS = {
    "pdbx_PDB_model_num": "1",
    "label_alt_id": ".",
    "pdbx_PDB_ins_code": "?",
    "occupancy": "1",
    "B_iso_or_equiv": "0",
    "group_PDB": "ATOM",
}
_END_OF_COORDINATES = 54
_FARTHEST = 1e6


def read_chains(path: PathLike) -> list[Chain]:
    """The protein chains of the first model in a PDB or mmCIF file, told apart by content."""
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    is_mmcif = re.search(r"^\s*_atom_site\.", text, re.M) is not None
    if not is_mmcif and not re.search(r"^(?:ATOM |HETATM)", text, re.M):
        raise InputError(f"{path} has no atoms. Give a structure in PDB or mmCIF format.")
    structure = _parse(_with_all_columns(text) if is_mmcif else _atom_records(text, path), is_mmcif, path)
    is_predicted = False if _MEASURED.search(text) else True if _PREDICTED.search(text) else None
    return chains_of(structure, str(path), is_predicted=is_predicted)


def _with_all_columns(text: str) -> str:
    """mmCIF text with the optional columns that Biopython cannot do without, each as a loop that is long enough."""
    missing = {name: value for name, value in _COLUMN_DEFAULTS.items() if f"_atom_site.{name}" not in text}
    n_lines = text.count("\n") + 1
    loops = (f"\nloop_\n_atom_site.{name}\n" + f"{value}\n" * n_lines for name, value in missing.items())
    return text.lstrip() + "".join(loops)


def _atom_records(text: str, path: PathLike) -> str:
    """The text with all but the coordinate records blanked: Biopython stumbles over many headers."""
    lines = [line if line.startswith(("ATOM", "HETATM", "MODEL", "ENDMDL")) else "" for line in text.split("\n")]
    for number, line in enumerate(lines, 1):
        if line.startswith(("ATOM", "HETATM")) and len(line) < _END_OF_COORDINATES:
            raise InputError(f"{path}, line {number}: the atom's coordinates are cut short. Is the file truncated?")
    # Six-digit serial numbers run into the record's name.
    return "\n".join("ATOM  " + line[6:] if line.startswith("ATOM") else line for line in lines)


def _parse(text: str, is_mmcif: bool, path: PathLike) -> Any:
    from Bio.PDB import MMCIFParser, PDBParser

    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        try:
            parser = MMCIFParser() if is_mmcif else PDBParser()
            structure = parser.get_structure("structure", io.StringIO(text))
        except MemoryError:
            raise
        except Exception as error:  # On a damaged file, Biopython's parsers raise almost anything.
            kind = "mmCIF" if is_mmcif else "PDB"
            raise InputError(f"{path} is not a readable {kind} file: {_reason(error)}. Is it truncated?") from None
    if lost := [str(each.message).split("\n")[0] for each in complaints if "Exception ignored" in str(each.message)]:
        first = lost[0].removeprefix("PDBConstructionException: ")
        notify(f"{path}: {len(lost)} atoms or residues repeat an earlier one and were left out. The first: {first}")
    return structure


def _reason(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"it lacks {error}"
    if isinstance(error, IndexError | ArithmeticError):
        return "a table or a record is incomplete"
    return str(error).rstrip(".")[:200]


def chains_of(structure: Any, source: str, *, is_predicted: bool | None = None) -> list[Chain]:
    """The protein chains of a Biopython structure (its first model), model or chain.

    `is_predicted` says whether the B-factors are pLDDT; by default their pattern decides.
    """
    level = getattr(structure, "level", None)
    if level not in ("S", "M", "C"):
        raise InputError(f"A structure must be a path or come from Bio.PDB, not be a {type(structure).__name__}.")
    if level == "S" and len(structure) > 1:
        notify(f"{source} has {len(structure)} models; the first is used.")
    members = [structure] if level == "C" else structure if level == "M" else next(iter(structure), [])
    chains = [chain for member in members if (chain := _protein_chain(member, source, is_predicted))]
    if not chains:
        raise InputError(f"{source} has no protein chain. Give the structure of a member of the family.")
    return chains


def _protein_chain(chain: Any, source: str, is_predicted: bool | None) -> Chain | None:
    residues = _polymer([residue for residue in map(_main_variant, chain) if _letter(residue)])
    if not residues:
        return None
    atoms = [[atom for atom in residue if atom.element not in ("H", "D")] for residue in residues]
    flat = [atom for group in atoms for atom in group]
    # Of an atom's alternate locations, Biopython shows the most occupied.
    coordinates = np.array([atom.coord for atom in flat], float)
    if not (np.abs(coordinates) < _FARTHEST).all():
        raise InputError(f"{source}: chain {chain.id} has a coordinate that is NaN or absurdly large. Correct it.")
    protein = Chain(
        str(chain.id).strip(),
        "".join(map(_letter, residues)),
        np.array([residue.id[1] for residue in residues], float).clip(-_FARTHEST, _FARTHEST).astype(np.int64),
        np.repeat(np.arange(len(residues)), [len(group) for group in atoms]),
        np.array([atom.id for atom in flat]),
        np.array([atom.element for atom in flat]),
        coordinates,
    )
    return _with_confidence(protein, np.array([atom.bfactor for atom in flat], float), is_predicted)


def _main_variant(residue: Any) -> Any:
    """Where a crystal holds two amino acids at one place, the more occupied."""
    if residue.is_disordered() != 2:
        return residue
    variants = residue.disordered_get_list()
    return max(variants, key=lambda variant: ("CA" in variant and variant["CA"].occupancy) or 0.0)


def _letter(residue: Any) -> str:
    """The residue's amino acid, or that of its parent; X for an unknown one, and nothing for other molecules."""
    from Bio.Data.PDBData import protein_letters_3to1_extended

    name = residue.resname.strip().upper()
    letter = _PARENTS.get(name) or protein_letters_3to1_extended.get(name)
    if (
        "CA" not in residue
        or residue["CA"].element in ("H", "D")
        or not (letter or ("N" in residue and "C" in residue))
    ):
        return ""
    return letter if letter and letter in AMINO_ACIDS else "X"


def _polymer(residues: list[Any]) -> list[Any]:
    """Leave out amino acids that are ligands: HETATM residues joined to neither neighbour."""
    steps = np.diff(np.array([residue["CA"].coord for residue in residues], float).reshape(-1, 3), axis=0)
    bonds = [False, *(np.linalg.norm(steps, axis=1) <= MAX_BONDED_ALPHA_DISTANCE), False]
    return [residue for k, residue in enumerate(residues) if residue.id[0] == " " or bonds[k] or bonds[k + 1]]


def _with_confidence(chain: Chain, factors: np.ndarray, is_predicted: bool | None) -> Chain:
    values = factors[chain.atom_names == "CA"]
    if is_predicted is False or not (values.min() >= 0 and 0 < values.max() <= 100):
        return chain
    if is_predicted is None and not _looks_like_confidence(chain, factors, values):
        return chain
    # ESMFold's scale ends at 1.
    return replace(chain, confidence=values * 100 if values.max() <= 1 else values)


def _looks_like_confidence(chain: Chain, factors: np.ndarray, values: np.ndarray) -> bool:
    """pLDDT is one number per residue, and is high in the core, where B-factors are low."""
    if len(factors) == len(values) or (factors != values[chain.residues]).any() or np.ptp(values) == 0:
        return False
    crowding = np.bincount(close_pairs(chain.alpha_carbons, 10.0).ravel(), minlength=len(values))
    is_confident_somewhere = values.max() > 70 or 0.7 < values.max() <= 1
    return is_confident_somewhere and float((values - values.mean()) @ crowding) > 0
