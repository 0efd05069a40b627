"""A tree for an alignment that comes without one, from VeryFastTree or FastTree."""

import os
import re
import shutil
import subprocess
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ctmn_phylo.formats.newick import parse_newick
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.alphabet import GAP, decode
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import counted
from ctmn_phylo.trees.tree import Tree

# Rounds of likelihood NNIs after the second nearly double the time, for 0.03% of the log-likelihood.
_OPTIONS = ["-lg", "-nosupport", "-mlnni", "2", "-quiet", "-nopr"]
# Single precision can hang, and several threads make the result vary.
_VERY_FAST_OPTIONS = ["-double-precision", "-threads", "1", "-fastexp", "2"]
_PROGRAMS = ("VeryFastTree", "FastTreeDbl", "FastTree", "fasttree")
_SHORTEST = 5e-9  # FastTree's own floor, which it skips for identical rows.
_NOT_POSITIVE = re.compile(r":(?:-[0-9.e-]+|0\.?0*)(?=[,)])")


def build_tree(alignment: Alignment) -> Tree:
    """An approximate maximum-likelihood tree under LG, the same on every run.

    Its tips have the rows' names, its branch lengths are positive, and its root is arbitrary.
    """
    if alignment.n_rows == 1:
        return Tree(np.array([-1, 0]), np.array([0.0, _SHORTEST]), ["", alignment.names[0]])
    name, command = _find_program()
    notify(f"No tree was given, so {name} builds one for the {counted(alignment.n_rows, 'row')}, under LG.")
    # Rows go by number, since the programs mangle names, and whatever is not one amino acid goes as a gap.
    fasta = "".join(f">{row}\n{decode(np.minimum(codes, GAP))}\n" for row, codes in enumerate(alignment.codes))
    newick = _run(name, command, fasta)
    tree = parse_newick(_NOT_POSITIVE.sub(f":{_SHORTEST}", newick), f"The tree from {name}")
    return replace(tree, names=[alignment.names[int(row)] if row else "" for row in tree.names])


def _find_program() -> tuple[str, list[str]]:
    program = _packaged_program() or next(filter(None, map(shutil.which, _PROGRAMS)), None)
    if program is None:
        raise InputError(
            "No tree was given, and neither the veryfasttree package nor FastTree is installed. Give a tree with "
            "--tree, or put FastTree on PATH (conda install -c bioconda fasttree)."
        )
    if Path(program).name.startswith("VeryFastTree"):
        return "VeryFastTree", [program, *_OPTIONS, *_VERY_FAST_OPTIONS]
    return "FastTree", [program, *_OPTIONS]


def _packaged_program() -> str | None:
    """The veryfasttree package's binary. Importing the package to ask would spend a second on probing the CPU."""
    from llvmlite.binding import get_host_cpu_features

    package = find_spec("veryfasttree")
    if package is None or package.origin is None:
        return None
    try:
        variant = "avx2" if get_host_cpu_features().get("avx2") else "sse2"
    except RuntimeError:  # LLVM cannot list the features of some CPUs.
        variant = "sse2"
    return shutil.which(f"VeryFastTree-{variant}", path=Path(package.origin).parent / "bin")


def _run(name: str, command: list[str], fasta: str) -> str:
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    result = subprocess.run(command, input=fasta, capture_output=True, text=True, env=environment, check=False)
    if result.returncode or ";" not in result.stdout:
        reason = result.stderr.strip().rpartition("\n")[2] or f"exit status {result.returncode}"
        raise ChildProcessError(f"{name} could not build a tree ({reason}). Give one with --tree.")
    return result.stdout
