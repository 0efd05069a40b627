"""Tree files: Newick, or the TREES block of NEXUS."""

import re
from collections.abc import Iterable

from ctmn_phylo.formats.newick import COMMENT, QUOTED, iter_newick, parse_newick, parse_tree_at, unquote
from ctmn_phylo.formats.nexus import Command, arguments, is_nexus, iter_commands
from ctmn_phylo.formats.output import atomic_file
from ctmn_phylo.formats.text import PathLike, line_at, read_text
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import quoted
from ctmn_phylo.trees.tree import Tree

_WORD = re.compile(rf"{QUOTED}|[^\s,]+")
_TREE_NAME = re.compile(rf"(?>{COMMENT}|{QUOTED}|[^=\[(])*=")


def read_tree(path: PathLike) -> Tree:
    """Read a Newick or NEXUS tree. Of several, take the first, or the one that NEXUS marks with ``*``."""
    text = read_text(path)
    if not text or text.isspace():
        raise InputError(f"{path} is empty; expected a tree in Newick or NEXUS format.")
    return _parse_nexus(text, str(path)) if is_nexus(text) else parse_newick(text, str(path))


def write_tree(tree: Tree, path: PathLike, *, inputs: Iterable[object] = ()) -> None:
    """Write a tree as Newick, atomically."""
    with atomic_file(path, inputs=inputs) as stream:
        for part in iter_newick(tree):
            stream.write(part.encode(errors="replace"))


def _parse_nexus(text: str, source: str) -> Tree:
    taxa: dict[str, str] = {}
    translation: dict[str, str] = {}
    trees = []
    for command in iter_commands(text, source):
        if command.keyword == "taxlabels":
            # A tree may call a taxon by its number, unless that number is itself a name.
            labels = _words(text, command)
            taxa = {str(k): name for k, name in enumerate(labels, 1)} | {name: name for name in labels}
        elif command.keyword == "translate":
            translation = _translation(text, command, source)
        elif command.block == "trees" and command.keyword in ("tree", "utree"):
            trees.append((*_tree_name(text, command, source), translation or taxa))
    if not trees:
        raise InputError(f"{source} is a NEXUS file without a complete TREE command. Give a file that holds a tree.")
    chosen = next((k for k, (name, _, _) in enumerate(trees) if name.startswith("*")), 0)
    name, start, names = trees[chosen]
    tree, _ = parse_tree_at(text, start, source, names)
    if len(trees) > 1:
        notify(
            f"{source} holds {len(trees):,} trees; number {chosen + 1}, {quoted(unquote(name.lstrip('* ')))}, is used. "
            "For another, save it in a file of its own."
        )
    return tree


def _words(text: str, command: Command) -> list[str]:
    return [unquote(word) for word in _WORD.findall(arguments(text, command))]


def _translation(text: str, command: Command, source: str) -> dict[str, str]:
    written = arguments(text, command)
    entries: list[list[str]] = [[]]
    for word in re.findall(f"{_WORD.pattern}|,", written):
        if word == ",":
            entries.append([])
        else:
            entries[-1].append(unquote(word))
    for entry in entries:
        if len(entry) not in (0, 2):
            raise InputError(
                f"{source}: the TRANSLATE entry {quoted(' '.join(entry))} is not a key and a name. "
                "Put commas between entries, and quotes around names with spaces."
            )
    return {entry[0]: entry[1] for entry in entries if entry}


def _tree_name(text: str, command: Command, source: str) -> tuple[str, int]:
    """The name of a tree, and the offset at which its Newick begins."""
    match = _TREE_NAME.match(text, command.start, command.end)
    if match is None:
        raise InputError(f"{source}, line {line_at(text, command.start)}: expected 'TREE name = (...);'.")
    return arguments(text, command._replace(end=match.end() - 1)).strip(), match.end()
