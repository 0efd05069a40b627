"""Tables of mutants, in the notation of EVcouplings (``K50R,A7G``) and ProteinGym (``K50R:A7G``)."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ctmn_phylo.formats.table import read_table
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.protein.alphabet import AMINO_ACIDS
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.wording import quoted

_COLUMN_NAMES = ("mutant", "mutants", "mutation", "mutations", "variant", "variants", "aa_substitutions", "hgvs_pro")
_WILD_TYPE = ("", "WT", "WILD", "WILDTYPE", "WILD-TYPE", "WILD_TYPE", "WILD TYPE", "_WT", "=")
_THREE_LETTERS = "ALA CYS ASP GLU PHE GLY HIS ILE LYS LEU MET ASN PRO GLN ARG SER THR VAL TRP TYR"
_LETTER_OF = {
    **dict(zip(_THREE_LETTERS.split(), AMINO_ACIDS, strict=True)),
    **{letter: letter for letter in AMINO_ACIDS + "XBZJUO*-"},
    "TER": "*",
    "DEL": "-",
}
_SUBSTITUTION = re.compile(r"(?:P\.)?([A-Z]{3}|[A-Z*])([0-9]{1,9})([A-Z]{3}|[A-Z*=-])")
_SEPARATORS = re.compile(r"[,:;+/\s]+")


class Substitution(NamedTuple):
    """One change. Besides amino acids, its letters may be ``*`` (a stop), ``-`` (a deletion) or ambiguity codes."""

    wild_type: str
    position: int
    new: str


@dataclass(frozen=True, eq=False, repr=False)
class Mutants:
    """A list of mutants.

    Attributes
    ----------
    names : list of str
        As the user wrote them.
    substitutions : list of list of Substitution
        Empty for the wild type.
    places : list of str
        Where each was given, to begin a message.
    other_columns : list of (str, list of str)
        The title and cells of each other column of the table.
    """

    names: list[str]
    substitutions: list[list[Substitution]]
    places: list[str]
    other_columns: list[tuple[str, list[str]]]


def read_mutants(path: PathLike) -> Mutants:
    """The mutants in a table with a column named ``mutant``, or in a bare list with one to a line."""
    table = read_table(path, expect=_COLUMN_NAMES)
    if not table.rows:
        raise InputError(f"{path} lists no mutants. Give a column named 'mutant' with entries such as K50R.")
    places = [table.place(row) for row in range(len(table.rows))]
    column = table.find(*_COLUMN_NAMES)
    if column is None:
        names = [",".join(filter(None, row)) for row in table.rows]
        remedy = " If the table has other columns, name that of the mutants 'mutant' in a header line."
        return Mutants(names, _parse_all(names, places, remedy), places, [])
    names = table.column(column)
    others = [(title, table.column(k)) for k, title in enumerate(table.titles) if k != column]
    others = [(title, cells) for title, cells in others if title or any(cells)]
    return Mutants(names, _parse_all(names, places), places, others)


def mutants_from(names: Iterable[str]) -> Mutants:
    """The mutants in a list of strings."""
    if not isinstance(names, Iterable) or hasattr(names, "columns"):  # A data frame would yield its titles.
        raise InputError("mutations must be the path of a table, or a list of strings such as ['K50R', 'A7G:K50R'].")
    listed = [str(name) for name in names]
    places = [f"mutations[{index}]" for index in range(len(listed))]
    return Mutants(listed, _parse_all(listed, places), places, [])


def _parse_all(names: list[str], places: list[str], remedy: str = "") -> list[list[Substitution]]:
    parsed = []
    for name, place in zip(names, places, strict=True):
        substitutions = parse_mutant(name)
        if substitutions is None:
            raise InputError(f"{place}: {quoted(name)} is not a mutant such as K50R, A7G:K50R or wt.{remedy}")
        if len({substitution.position for substitution in substitutions}) < len(substitutions):
            raise InputError(f"{place}: {quoted(name)} changes one position twice. Give each mutant its own row.")
        parsed.append(substitutions)
    return parsed


def parse_mutant(name: str) -> list[Substitution] | None:
    """The substitutions of a mutant, in either case and with one or three letters; None if it is not a mutant."""
    text = name.strip().upper().removeprefix("P.").strip("[]()")
    if text in _WILD_TYPE:
        return []
    substitutions = []
    for part in filter(None, _SEPARATORS.split(text)):
        found = _SUBSTITUTION.fullmatch(part)
        if found is None:
            return None
        wild_type, new = _LETTER_OF.get(found[1]), _LETTER_OF.get(found[1] if found[3] == "=" else found[3])
        if wild_type is None or new is None:
            return None
        substitutions.append(Substitution(wild_type, int(found[2]), new))
    return substitutions or None
