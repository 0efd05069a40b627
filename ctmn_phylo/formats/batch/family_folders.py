"""Finding families in a folder: a subfolder for each, or files that share a stem. Only names are looked at."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from ctmn_phylo.formats.batch.manifest import FILE_ROLES, ListedFamily
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import counted, first_few

_SUFFIXES = {
    "alignment": "fasta fa faa fas afa mfa a2m a3m sto stk sth stockholm aln clustal clw phy phylip nex nexus",
    "tree": "nwk newick nw tre tree trees treefile nhx",
    "structure": "pdb ent cif mmcif",
    "contacts": "contacts rr",
}
_ROLE_OF = {suffix: role for role, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}
_TABLE_SUFFIXES = ("tsv", "csv", "txt")
_COMPRESSION = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)
_ROLE_IN_STEM = re.compile(rf"(?:^|[._-])({'|'.join(FILE_ROLES)})$", re.IGNORECASE)

Candidates = dict[str, list[Path]]


def find_families(folder: Path, *, skip: Callable[[Path], bool]) -> list[ListedFamily]:
    """The families of a folder, in order of name. `skip` says which subfolders are not inputs."""
    folder = folder.absolute()
    entries = _entries(folder)
    groups, unused = _loose_families([entry for entry in entries if not entry.is_dir()], folder.resolve().name)
    faults = {}
    for subfolder in (entry for entry in entries if entry.is_dir() and not skip(entry)):
        try:
            found = _family_in(subfolder)
        except OSError as error:
            found, faults[subfolder.name] = {"alignment": []}, f"{subfolder} cannot be opened: {error.strerror}."
        for role, paths in found.items():
            groups[subfolder.name][role] += paths
        if not found:
            unused.append(subfolder.name + "/")
    if unused and groups:
        notify(f"{folder}: these belong to no family, and are ignored: {first_few(unused)}.")
    if both := [name for name, found in groups.items() if {"structure", "contacts"} <= found.keys()]:
        for name in both:
            del groups[name]["contacts"]
        notify(
            f"The structure is used, not the contact file, in {counted(len(both), 'family', 'families')} with both: "
            f"{first_few(both)}. A manifest can choose otherwise."
        )
    return [
        ListedFamily(name, {}, faults[name]) if name in faults else _chosen(name, groups[name])
        for name in sorted(groups)
    ]


def _entries(folder: Path) -> list[Path]:
    return sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "__MACOSX")))


def _stem_and_role(path: Path) -> tuple[str, str | None]:
    """``("PF1", "tree")`` for PF1.nwk.gz, PF1.tree.nex or PF1.fasta.treefile; ``("", "tree")`` for tree.nwk."""
    name = Path(_COMPRESSION.sub("", path.name))
    stem, suffix = name.stem, name.suffix[1:].lower()
    role = _ROLE_OF.get(suffix)
    if named := _ROLE_IN_STEM.search(stem):
        said = named[1].lower()
        # These suffixes leave the role open.
        if role == said or suffix in ("", "nex", "nexus", *_TABLE_SUFFIXES):
            return stem[: named.start()], said
    if role == "tree" and _ROLE_OF.get(Path(stem).suffix[1:].lower()) == "alignment":
        stem = _stem_and_role(Path(stem))[0]
    return stem, role


def _loose_families(files: Iterable[Path], folder_name: str) -> tuple[dict[str, Candidates], list[str]]:
    """Files grouped by stem, and the names of those that are left over."""
    roles = {path: _stem_and_role(path) for path in files}
    stems = {stem for stem, role in roles.values() if role == "alignment"}
    groups: dict[str, Candidates] = defaultdict(lambda: defaultdict(list))
    unused = []
    for path, (stem, role) in roles.items():
        role = role or ("contacts" if ".tsv" in path.suffixes else None)
        if role and stem in stems:
            groups[stem or folder_name][role].append(path)
        else:
            unused.append(path.name)
    return groups, unused


def _family_in(folder: Path) -> Candidates:
    """A file that is named for its role, such as tree.nwk, wins over others of its kind."""
    named: Candidates = defaultdict(list)
    others: Candidates = defaultdict(list)
    for path in _entries(folder):
        stem, role = _stem_and_role(path)
        if role and not path.is_dir():
            (others if stem else named)[role].append(path)
    return {**others, **named}


def _chosen(name: str, found: Candidates) -> ListedFamily:
    if "alignment" not in found:
        home = next(iter(found.values()))[0].parent
        return ListedFamily(name, {}, f"{home} holds no alignment. Name it alignment.fasta, or use a manifest.")
    for role, paths in found.items():
        if len(paths) > 1:
            choices = first_few([path.name for path in paths])
            fault = f"{paths[0].parent}: the {role} could be any of {choices}. Keep one, or use a manifest."
            return ListedFamily(name, {}, fault)
    return ListedFamily(name, {role: str(paths[0]) for role, paths in found.items()})
