#!/usr/bin/env python3
"""Write the simulated example inputs under data/. Nothing in them comes from a real protein."""

from pathlib import Path

import numpy as np
from Bio.SeqUtils import seq3

import ctmn_phylo
from ctmn_phylo.formats.table import write_table
from ctmn_phylo.formats.tree_file import write_tree
from ctmn_phylo.trees.tree import Tree

DATA = Path(__file__).parent.parent / "data"
HAIRPIN = "DEELAKIFRELAERVKSNGDPEVAKTLVELAKEYWQRHLS"
# An ideal α-helix: each atom's radius (Å), and its turn (degrees) and rise (Å) from the residue's Cα.
HELIX = {
    "N": (1.56, -27, -0.92),
    "CA": (2.28, 0, 0),
    "C": (1.68, 27, 1.07),
    "O": (1.92, 21, 2.25),
    "CB": (3.29, -18, -0.81),
}
HELIX_SPACING = 9.0


def write_hairpin(path: Path) -> None:
    """Two antiparallel helices, without the loop between them."""
    lines, half = ["REMARK   1 SIMULATED EXAMPLE: TWO IDEAL HELICES, NOT A REAL PROTEIN"], len(HAIRPIN) // 2
    for site, letter in enumerate(HAIRPIN):
        helix, step = divmod(site, half)
        for atom, (radius, turn, rise) in HELIX.items():
            if (letter, atom) == ("G", "CB"):
                continue
            angle = np.radians(100 * step + turn + 40)
            x, y, z = radius * np.cos(angle), radius * np.sin(angle), 1.5 * step + rise
            if helix:
                x, z = HELIX_SPACING - x, 1.5 * (half - 1) - z
            residue = f"{seq3(letter).upper()} A{site + 1:4}"
            lines.append(
                f"ATOM  {len(lines):5}  {atom:<3} {residue}    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00{atom[0]:>12}"
            )
    path.write_text("\n".join([*lines, "END", ""]))


def write_family(folder: Path, model: ctmn_phylo.Model, tips: int, seed: int) -> None:
    """Simulate a family. If the model has a focus, it is the root, and also a tip called `focus`."""
    simulation = ctmn_phylo.simulate(model, tips=tips - bool(model.focus), mean_branch=0.2, root=model.focus, seed=seed)
    tree, rows = simulation.tree, simulation.sequences()
    names = [name if is_tip else "" for name, is_tip in zip(tree.names, tree.is_tip, strict=True)]
    parents, lengths = tree.parents, tree.branch_lengths.round(5).clip(1e-4)
    if model.focus:
        rows = {"focus": model.focus} | rows
        names, parents, lengths = [*names, "focus"], np.append(parents, 0), np.append(lengths, 1e-4)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "alignment.fasta").write_text("".join(f">{name}\n{row}\n" for name, row in rows.items()))
    write_tree(Tree(parents, np.append(0.0, lengths[1:]), names), folder / "tree.nwk")
    write_table(folder / "contacts.tsv", ("i", "j"), model.positions[model.network.contacts].tolist())


def main() -> None:
    example = DATA / "example"
    example.mkdir(parents=True, exist_ok=True)
    write_hairpin(example / "structure.pdb")
    write_family(example, ctmn_phylo.random_model(structure=example / "structure.pdb", seed=1), 200, seed=1)
    mutants = [("L4A", "core"), ("K6R", "surface"), ("F8P", "core"), ("L4A:L30A", "double")]
    write_table(example / "mutants.csv", ("mutant", "note"), mutants)
    for seed, (name, length, tips) in enumerate([("alpha", 20, 60), ("beta", 25, 80), ("gamma", 30, 50)], 2):
        write_family(DATA / "families" / name, ctmn_phylo.random_model(length, seed=seed), tips, seed)


if __name__ == "__main__":
    main()
