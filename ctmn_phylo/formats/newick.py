"""Newick trees, read and written without recursion."""

import math
import re
from array import array
from collections.abc import Iterator, Mapping

from ctmn_phylo.formats.limits import MAX_NODES, check_tree_size
from ctmn_phylo.formats.text import line_at
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import quoted
from ctmn_phylo.trees.lengths import checked_tree
from ctmn_phylo.trees.tree import Tree

COMMENT = r"\[[^\[\]]*(?:\[[^\[\]]*\][^\[\]]*)*\]"
"""A comment in square brackets, which may hold others."""
QUOTED = r"""'[^']*(?:''[^']*)*'|"[^"]*\""""

_COMMENTS = re.compile(COMMENT)
_PLAIN = r"[^(),:;\[]*"
# One node: opening brackets, label, length, and what ends it. Every part is optional, so a match never backtracks.
_NODE = re.compile(
    rf"([(\s]*(?:{COMMENT}[(\s]*)*)({QUOTED})?({_PLAIN}(?:{COMMENT}{_PLAIN})*)"
    rf"(?::({_PLAIN}(?:{COMMENT}{_PLAIN})*))?([,);]?)"
)
_COUNTS_LINE = re.compile(r"[\d\s]*(?=\()")  # PAML and PHYLIP put the numbers of tips and trees first.
_TREE_END = re.compile(rf"{COMMENT}|(?<=[(,)])\s*(?:{QUOTED})|(;)")
_NEEDS_QUOTES = re.compile(r"""[\s(),:;\[\]'"]""")
_PIECES_PER_PART = 50_000


def parse_newick(text: str, source: str) -> Tree:
    """The first tree of a Newick text; `source` names it in messages."""
    counts = _COUNTS_LINE.match(text)
    tree, end = parse_tree_at(text, counts.end() if counts else 0, source)
    if "(" in _COMMENTS.sub("", text[end:]):
        others = max(1, sum(1 for match in _TREE_END.finditer(text, end) if match[1]))
        notify(f"{source} holds {others + 1:,} trees; the first is used.")
    return tree


def parse_tree_at(text: str, start: int, source: str, translation: Mapping[str, str] | None = None) -> tuple[Tree, int]:
    """The tree that begins at an offset, and the offset after it. `translation` maps tips' labels to their names."""
    _check_size(text, start, source)
    parents, lengths = array("q"), array("d")
    names: list[str] = []
    current, closed = -1, False  # The innermost open node, and whether ")" has just ended it.
    for match in _NODE.finditer(text, start):
        opening, in_quotes, label, length, end = match.groups()
        if opening:
            depth = (_COMMENTS.sub("", opening) if "[" in opening else opening).count("(")
            if depth and closed:
                raise _error(text, match.start(), source, "a comma or semicolon is missing before '('")
            for _ in range(depth):
                parents.append(current)
                lengths.append(0.0)
                current = len(names)
                names.append("")
        if in_quotes or label:
            label = _label(in_quotes, label)
        try:
            value = float(length)
        except (TypeError, ValueError):
            value = _unusual_length(match, source)
        if closed:
            names[current], lengths[current] = label, value
            current = parents[current]
        else:
            parents.append(current)
            lengths.append(value)
            names.append(translation.get(label, label) if translation else label)
        closed = end == ")"
        if current < 0 or not (closed or end == ","):
            break
    _check_end(match, current >= 0, len(names), source)
    return checked_tree(parents, lengths, names, source), match.end()


def format_newick(tree: Tree) -> str:
    """The tree as one line of Newick that ends in ``;`` and a line end, with lengths at full precision."""
    return "".join(iter_newick(tree))


def iter_newick(tree: Tree) -> Iterator[str]:
    """The text of `format_newick` in parts, so that a large tree is never held as text."""
    parents, lengths, is_tip = tree.parents.data, tree.branch_lengths.data, tree.is_tip.data
    last = tree.n_nodes - 1
    endings: list[str] = []  # What follows the closing bracket of each open node.
    open_nodes = [-1]
    pieces = []
    for node, name in enumerate(tree.names):
        ending = f"{quote(name)}:{lengths[node]!r}" if node else f"{quote(name)};\n"
        if is_tip[node]:
            pieces.append(ending)
            next_parent = parents[node + 1] if node < last else -1
            while open_nodes[-1] != next_parent:
                open_nodes.pop()
                pieces.append(")" + endings.pop())
            if node < last:
                pieces.append(",")
        else:
            pieces.append("(")
            open_nodes.append(node)
            endings.append(ending)
        if len(pieces) > _PIECES_PER_PART:
            yield "".join(pieces)
            pieces.clear()
    yield "".join(pieces)


def quote(name: str, special: re.Pattern[str] = _NEEDS_QUOTES) -> str:
    """The name, in single quotes if it holds a special character."""
    return "'" + name.replace("'", "''") + "'" if special.search(name) else name


def unquote(word: str) -> str:
    """The name that a word stands for, quoted or not."""
    if len(word) > 1 and word[0] == word[-1] and word[0] in "'\"":
        return word[1:-1].replace(2 * word[0], word[0]).replace("\n", "")
    return word


def _label(in_quotes: str | None, rest: str) -> str:
    if "[" in rest:
        rest = _COMMENTS.sub("", rest)
    rest = rest.strip().replace("\n", "")
    return unquote(in_quotes) + rest if in_quotes else rest


def _unusual_length(match: re.Match[str], source: str) -> float:
    # PAML marks branches with "#1" or "$1", and HyPhy with "{name}".
    written = re.split("[#${]", _COMMENTS.sub("", match[4] or ""))[0].replace("\n", "").strip()
    try:
        return float(written) if written else math.nan
    except ValueError:
        raise _error(match.string, match.start(4), source, f"{quoted(written)} is not a branch length") from None


def _check_size(text: str, start: int, source: str) -> None:
    end = text.find(";", start) % (len(text) + 1)
    nodes = text.count("(", start, end) + text.count(",", start, end) + 1
    if nodes > MAX_NODES and "[" in text:
        bare = _COMMENTS.sub("", text[start:end])
        nodes = bare.count("(") + bare.count(",") + 1
    check_tree_size(nodes, source)


def _check_end(last: re.Match[str], still_open: bool, n_nodes: int, source: str) -> None:
    text, end, following = last.string, last[5], last.string[last.end() : last.end() + 1]
    if n_nodes == 1 and not (end == ";" and (last[2] or len(last[3].split()) == 1)):
        raise InputError(f"{source} is not a tree in Newick or NEXUS format: it does not begin with '('.")
    if not end and following:
        problems = {"[": "a comment is never closed", ":": "a node has two ':'; put names that hold one in quotes"}
        raise _error(text, last.end(), source, problems.get(following, "'(' follows a name; put the name in quotes"))
    if still_open:
        raise _error(text, last.end(), source, "the tree ends before every '(' is closed, so it may be cut short")
    if end in (",", ")"):
        raise _error(text, last.end() - 1, source, f"{end!r} comes after the outermost bracket has closed")


def _error(text: str, offset: int, source: str, problem: str) -> InputError:
    column = offset - text.rfind("\n", 0, offset)
    near = quoted(text[max(0, offset - 20) : offset + 20])
    return InputError(f"{source}, line {line_at(text, offset)}, column {column}: {problem} (near {near}).")
