"""One family's inputs, read and made to agree with each other."""

from dataclasses import dataclass, replace
from typing import Any

from ctmn_phylo.formats.alignments.columns import ParsedAlignment
from ctmn_phylo.formats.alignments.stockholm import StockholmFamily
from ctmn_phylo.formats.text import existing_path, file_digest
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.alphabet import N_AMINO_ACIDS
from ctmn_phylo.protein.focus import first_position
from ctmn_phylo.protein.names import match_names
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import naming_files_alone, notify
from ctmn_phylo.runtime.wording import counted, first_few, quoted
from ctmn_phylo.trees.edit import keep_tips
from ctmn_phylo.trees.tree import Tree
from ctmn_phylo.workflows.inputs.alignments import parse_alignment
from ctmn_phylo.workflows.inputs.contacts import as_contacts
from ctmn_phylo.workflows.inputs.structures import map_structure
from ctmn_phylo.workflows.inputs.trees import as_tree


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """The inputs of a fit.

    Attributes
    ----------
    alignment : Alignment
        In the order of its file, with the focus settled. With `keep_common`, the rows that are on the tree, and the
        focus even if it is not.
    tree : Tree or None
        Each tip has the name of a row.
    contacts : (contacts, 2) array of int or None
        Sites counted from 0.
    accessibility : (sites,) array or None
        Relative solvent accessibility, if there is a structure.
    input_hashes : dict
        The SHA-256 of each input file, by role: alignment, tree, structure or contacts.
    """

    alignment: Alignment
    tree: Tree | None
    contacts: Ints | None
    accessibility: Floats | None
    input_hashes: dict[str, str]

    def __repr__(self) -> str:
        contacts = "no" if self.contacts is None else len(self.contacts)
        return f"Family({self.alignment!r}, {self.tree or 'no tree'}, {contacts} contacts)"


def load_family(
    alignment: Any,
    *,
    tree: Any = None,
    structure: Any = None,
    chain: str | None = None,
    contacts: Any = None,
    focus: str | None = None,
    keep_common: bool = False,
) -> Family:
    """Read a family's inputs, settle its focus, and match its tree and contacts to its alignment.

    Parameters
    ----------
    alignment : path, Biopython alignment, mapping of name to sequence, or Alignment
    tree : path, ete3.Tree or Tree, optional
    structure : path or Biopython structure, optional
        Gives the contacts, and the focus if there is none.
    chain : str, optional
        The chain of the structure.
    contacts : path or (contacts, 2) array of positions, optional
    focus : str, optional
        The name of the row along which sites are numbered.
    keep_common : bool
        Drop the rows and tips that have no partner, instead of refusing them.
    """
    if structure is not None and contacts is not None:
        raise InputError("Contacts come from --structure or from --contacts. Give only one of them.")
    if chain is not None and structure is None:
        raise InputError("--chain names a chain of a structure. Give --structure too.")
    alignment_file = alignment.path if isinstance(alignment, StockholmFamily) else alignment
    with naming_files_alone(alignment_file, tree, structure, contacts):
        return _read_family(alignment, tree, structure, chain, contacts, focus, keep_common)


def _read_family(
    alignment: Any, tree: Any, structure: Any, chain: str | None, contacts: Any, focus: str | None, keep_common: bool
) -> Family:
    parsed = parse_alignment(alignment)
    settled = parsed.settled(focus)
    if not (settled.codes < N_AMINO_ACIDS).any():
        raise InputError(f"{parsed.source} holds only gaps and unknown residues. Check that it is the right file.")
    given = {"alignment": alignment, "tree": tree, "structure": structure, "contacts": contacts}
    paths = {role: path for role, item in given.items() if (path := existing_path(item))}

    matched_tree, rows = None, None
    if tree is not None:
        matched_tree, rows = _match_tree(as_tree(tree), parsed, str(paths.get("tree", "the tree")), keep_common)
    sites = accessibility = None
    if structure is not None:
        mapped = map_structure(structure, settled, chain=chain)
        settled = _counting_insertions(mapped.alignment, parsed)
        sites, accessibility = mapped.contacts, mapped.accessibility
    elif contacts is not None:
        sites = as_contacts(contacts, settled.positions, focus=settled.focus_sequence)
    if rows is not None and len(rows) < settled.n_rows:
        settled = _keep_rows(settled, rows)

    hashes = {role: digest for role, path in paths.items() if (digest := file_digest(path))}
    if isinstance(alignment, StockholmFamily):
        hashes["alignment"] = alignment.digest
    return Family(settled, matched_tree, sites, accessibility, hashes)


def _counting_insertions(alignment: Alignment, parsed: ParsedAlignment) -> Alignment:
    """Renumber along a focus that a structure chose, which knew nothing of the row's insertions."""
    if alignment.focus is None or (offsets := parsed.offsets(alignment.focus)) is None:
        return alignment
    return replace(alignment, positions=first_position(alignment.names[alignment.focus]) + offsets)


def _match_tree(tree: Tree, parsed: ParsedAlignment, source: str, keep_common: bool) -> tuple[Tree, list[int]]:
    """The tree of the matched tips, named as their rows are, and those rows."""
    names, tip_names = parsed.alignment.names, tree.tip_names
    partners = match_names(tip_names, parsed.alignment, parsed.titles)
    row_of = {tip: row for tip, row in zip(tree.tips.tolist(), partners, strict=True) if row is not None}
    rows = sorted(row_of.values())
    lone_tips = [name for name, row in zip(tip_names, partners, strict=True) if row is None]
    lone_rows = [names[row] for row in sorted(set(range(len(names))).difference(rows))]
    if lone_tips or lone_rows:
        _report_unmatched(lone_tips, lone_rows, len(rows), source, parsed.source, keep_common)
    if respelled := [(tree.names[tip], names[row]) for tip, row in row_of.items() if tree.names[tip] != names[row]]:
        example = " is ".join(map(quoted, respelled[0]))
        notify(f"Matched {counted(len(respelled), 'tip')} of {source} to rows under another spelling: {example}.")
    renamed = replace(tree, names=[names[row_of[k]] if k in row_of else name for k, name in enumerate(tree.names)])
    return keep_tips(renamed, list(row_of)) if lone_tips else renamed, rows


def _report_unmatched(
    tips: list[str], rows: list[str], n_common: int, tree_source: str, alignment_source: str, keep_common: bool
) -> None:
    sides = (("tip", tips, "without a row"), ("row", rows, "without a tip"))
    found = " and ".join(f"{counted(len(lone), noun)} {lack} ({first_few(lone)})" for noun, lone, lack in sides if lone)
    if keep_common and n_common > 1:
        notify(f"Left out {found}; {n_common:,} sequences remain.")
        return
    remedy = "Check that they are of the same family, and spell names alike."
    if n_common > 1:
        remedy = f"Correct the names, or use --keep-common to keep the {n_common:,} that are in both."
    if len(set(tips)) < len(tips):
        remedy = f"A repeated name cannot be matched unless its rows are identical. {remedy}"
    raise InputError(f"The names in {tree_source} and {alignment_source} differ: {found}. {remedy}")


def _keep_rows(alignment: Alignment, rows: list[int]) -> Alignment:
    if alignment.focus is not None and alignment.focus not in rows:
        notify(f"The focus {quoted(alignment.names[alignment.focus])} is not on the tree; it still numbers the sites.")
        rows = sorted([*rows, alignment.focus])
    return alignment.take_rows(rows)
