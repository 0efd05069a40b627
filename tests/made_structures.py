"""A made-up protein, two helices side by side, as PDB and mmCIF text."""

from typing import NamedTuple

import numpy as np
from Bio.SeqUtils import seq3

SEQUENCE = "MKTAYIWKQRQGSFVKHHFSRQLEECLGLIEVDNPIDWRV"


class Atom(NamedTuple):
    name: str
    residue: str
    number: int
    xyz: tuple
    chain: str = "A"
    insertion: str = ""
    alternate: str = ""
    occupancy: float = 1.0
    factor: float = 20.0
    record: str = "ATOM"


def made_atoms(sequence=SEQUENCE):
    """Backbone and Cβ atoms, numbered from 1."""
    half, atoms = len(sequence) // 2, []
    # Each atom's distance from the helix's axis, and its turn and rise relative to the Cα.
    cylinder = {
        "N": (1.55, -27, -0.9),
        "CA": (2.28, 0, 0),
        "C": (1.68, 27, 1.1),
        "O": (2.0, 21, 2.3),
        "CB": (3.3, -18, -0.8),
    }
    for index, letter in enumerate(sequence):
        axis, height = (0, index) if index < half else (9, 2 * half - 1 - index)
        for name, (radius, turn, rise) in cylinder.items():
            angle = np.radians(100 * index + turn)
            xyz = np.round([axis + radius * np.cos(angle), radius * np.sin(angle), 1.5 * height + rise], 3)
            if (name, letter) != ("CB", "G"):
                atoms.append(Atom(name, seq3(letter).upper(), index + 1, tuple(xyz)))
    return atoms


def true_contacts(atoms):
    """By brute force, as residue numbers less one."""
    points = {atom.number - 1: atom.xyz for name in ("CA", "CB") for atom in atoms if atom.name == name}
    pairs = ((i, j) for i in sorted(points) for j in sorted(points) if i < j)
    return [[i, j] for i, j in pairs if np.linalg.norm(np.subtract(points[i], points[j])) <= 8]


def pdb_text(atoms):
    return "".join(
        f"{a.record:<6}{serial:>5}  {a.name:<3}{a.alternate:1}{a.residue:>3} {a.chain}{a.number:>4}{a.insertion:1}   "
        f"{a.xyz[0]:8.3f}{a.xyz[1]:8.3f}{a.xyz[2]:8.3f}{a.occupancy:6.2f}{a.factor:6.2f}{a.name[0]:>12}\n"
        for serial, a in enumerate(atoms, 1)
    )


def cif_text(atoms):
    columns = (
        "group_PDB id type_symbol label_atom_id label_alt_id label_comp_id label_asym_id label_seq_id "
        "pdbx_PDB_ins_code Cartn_x Cartn_y Cartn_z occupancy B_iso_or_equiv auth_seq_id auth_asym_id"
    )
    rows = (
        f"{a.record} {serial} {a.name[0]} {a.name} {a.alternate or '.'} {a.residue} Z {a.number} {a.insertion or '?'} "
        f"{a.xyz[0]:.3f} {a.xyz[1]:.3f} {a.xyz[2]:.3f} {a.occupancy} {a.factor} {a.number} {a.chain}\n"
        for serial, a in enumerate(atoms, 1)
    )
    return "data_made\nloop_\n" + "".join(f"_atom_site.{name}\n" for name in columns.split()) + "".join(rows)
