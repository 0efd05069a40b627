"""Random and regular trees of any size."""

from collections.abc import Iterator, Sequence
from typing import Literal, get_args, overload

import numpy as np

from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.checks import checked_count, checked_number
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.memory import require_memory
from ctmn_phylo.runtime.seeds import generator
from ctmn_phylo.trees.tree import Tree

Shape = Literal["yule", "coalescent", "star", "balanced"]

MAX_TIPS = 100_000_000
_BYTES_PER_TIP = 200


def random_tree(tips: int, *, shape: str = "yule", mean_branch: float = 0.1, seed: int) -> Tree:
    """A tree with tips named t1, t2, ... and ancestors n1 (the root), n2, ..., both in preorder.

    Parameters
    ----------
    tips : int
        2 or more.
    shape : {"yule", "coalescent", "star", "balanced"}
        A pure-birth tree or Kingman's coalescent, both ultrametric; or a star or a tree of even splits, in which all
        branches are equal.
    mean_branch : float
        The tree is scaled to this mean branch length.
    seed : int
    """
    if shape not in get_args(Shape):
        raise InputError(f"The shape is {shape!r}; choose one of {', '.join(get_args(Shape))}.")
    tips, mean_branch = checked_count("tips", tips, 2, MAX_TIPS), checked_number("mean_branch", mean_branch, 0, 1e100)
    require_memory(tips * _BYTES_PER_TIP, f"A tree of {tips:,} tips", "Ask for fewer tips.")

    random = generator(seed, "tree")
    if shape == "star":
        parents, order = np.r_[-1, np.zeros(tips, np.int64)], np.r_[0.0, np.full(tips, np.inf)]
    else:
        parents, order = _split_tips(tips, shape == "balanced", random)
    lengths = np.ones(len(parents)) if shape in ("star", "balanced") else _dated_lengths(parents, order, shape, random)
    lengths[0] = 0.0
    lengths *= mean_branch / lengths[1:].mean()
    is_tip = np.isinf(order)
    return Tree(parents, lengths, NumberedNames(np.where(is_tip, np.cumsum(is_tip), -np.cumsum(~is_tip))))


def _split_tips(tips: int, evenly: bool, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Parents in preorder, and numbers that put the splits in order of time (infinite for tips).

    In both random shapes a clade of k tips divides uniformly, and all orders of the splits are equally likely. The
    latter holds if a clade waits for the first of k - 1 exponential clocks.
    """
    parents, order = np.full(2 * tips - 1, -1), np.full(2 * tips - 1, np.inf)
    nodes, sizes, born = np.array([0]), np.array([tips]), np.array([0.0])
    while len(nodes):
        order[nodes] = born + random.exponential(1.0 / (sizes - 1))
        left = sizes // 2 if evenly else random.integers(1, sizes)
        children, sizes = np.concatenate([nodes + 1, nodes + 2 * left]), np.concatenate([left, sizes - left])
        parents[children] = np.concatenate([nodes, nodes])
        nodes, sizes = children[sizes > 1], sizes[sizes > 1]
        born = order[parents[nodes]]
    return parents, order


def _dated_lengths(parents: Ints, order: Floats, shape: str, random: np.random.Generator) -> Floats:
    splits = np.flatnonzero(np.isfinite(order))
    lineages = np.arange(2.0, len(splits) + 2)
    waits = random.exponential(1.0 / (lineages if shape == "yule" else lineages * (lineages - 1)))
    ages = np.zeros(len(parents))
    ages[splits[np.argsort(order[splits], kind="stable")]] = np.cumsum(waits[::-1])[::-1]
    return ages[parents] - ages


class NumberedNames(Sequence[str]):
    """Names made when they are asked for: a million strings would outweigh the rest of the tree."""

    def __init__(self, numbers: Ints) -> None:
        self._numbers = numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[str]:
        return map(_name, memoryview(self._numbers))  # type: ignore[arg-type]

    @overload
    def __getitem__(self, index: int) -> str: ...

    @overload
    def __getitem__(self, index: slice) -> list[str]: ...

    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return list(map(_name, self._numbers[index].tolist()))
        return _name(self._numbers.item(index))


def _name(number: int) -> str:
    return f"t{number}" if number > 0 else f"n{-number}"
