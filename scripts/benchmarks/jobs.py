"""Jobs that run inside one process: ``python jobs.py FUNCTION ARGUMENT...``.

Each imports only its own package, so that a peer can run under another interpreter.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median


def _report(call: Callable[[], object], repeats: str) -> None:
    times = []
    for _ in range(int(repeats)):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    print(f"\nseconds {median(times)}")


def write_model(sites: str, path: str) -> None:
    from ctmn_phylo import random_model, save_model
    from ctmn_phylo.simulation.random_network import random_contacts

    contacts = random_contacts(int(sites), 5, seed=1) + 1
    save_model(random_model(int(sites), contacts=contacts, seed=1), path)
    Path(path).with_suffix(".tsv").write_text("i\tj\n" + "".join(f"{i}\t{j}\n" for i, j in contacts))


def write_plain_tree(tips: str, path: str) -> None:
    """A Yule tree of mean branch 0.1, in Newick that every peer reads: no inner names, no exponents."""
    import re

    from ctmn_phylo.formats.newick import format_newick
    from ctmn_phylo.trees.random import random_tree

    text = re.sub(r"\)n\d+", ")", format_newick(random_tree(int(tips), seed=1)))
    Path(path).write_text(re.sub(r":([^,)]+)", lambda length: f":{float(length[1]):.10f}", text))


def simulate(model_path: str, tree_path: str, threads: str, repeats: str) -> None:
    """From a model and a tree in memory to the tips' sequences in memory, the draw of the root included."""
    import ctmn_phylo
    from ctmn_phylo.formats.tree_file import read_tree

    model, tree = ctmn_phylo.load_model(model_path), read_tree(tree_path)
    ctmn_phylo.simulate(model, tips=2, seed=1)  # Loads the compiled kernels.
    _report(lambda: ctmn_phylo.simulate(model, tree=tree, seed=1, threads=int(threads)).states(), repeats)


def piqtree(tree_path: str, sites: str, threads: str, repeats: str) -> None:
    import cogent3
    import piqtree

    def run(tree: object) -> object:
        return piqtree.simulate_alignment(tree, "LG+G4", length=int(sites), rand_seed=1, num_threads=int(threads))

    run(cogent3.make_tree("(a:0.1,b:0.1,c:0.1);"))  # Loads what it imports lazily.
    tree = cogent3.make_tree(Path(tree_path).read_text())
    _report(lambda: run(tree), repeats)


def pyvolve(tree_path: str, sites: str) -> None:
    import pyvolve

    partition = pyvolve.Partition(models=pyvolve.Model("LG", alpha=1.0, num_categories=4), size=int(sites))
    evolver = pyvolve.Evolver(partitions=partition, tree=pyvolve.read_tree(file=tree_path))
    _report(lambda: evolver(seqfile=None, ratefile=None, infofile=None), "1")


def structuredca(alignment: str, structure: str, threads: str) -> None:
    from structuredca import StructureDCA

    atoms = (line for line in Path(structure).read_text().splitlines() if line.startswith("ATOM"))
    StructureDCA(alignment, structure, next(atoms)[21], num_threads=int(threads), verbose=False)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
