"""One protein chain in space: its contacts, and how exposed its residues are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctmn_phylo.runtime.arrays import Bools, Floats, Ints
from ctmn_phylo.runtime.memory import require_memory

CONTACT_DISTANCE = 8.0
"""Between Cβ atoms (Cα for glycine), in Å."""
CONFIDENT = 70.0
"""The pLDDT from which a predicted residue's place is trusted."""
MAX_BONDED_ALPHA_DISTANCE = 4.3

_WATER_RADIUS = 1.4
_RADII = {"C": 1.7, "N": 1.55, "O": 1.52, "S": 1.8}
_OTHER_RADIUS = 1.8
_SPHERE_POINTS = 256
_PAIRS_PER_BLOCK = 2_000
_BYTES_PER_PAIR = 100
_FEW_POINTS = 3_000  # Even if all were neighbours, their pairs would fit in memory.


@dataclass(frozen=True, eq=False, repr=False)
class Chain:
    """The residues of a chain that have coordinates, with their heavy atoms.

    Attributes
    ----------
    name : str
    sequence : str
        A letter per residue; a modified residue has its parent's.
    numbers : (residues,) array of int
        As in the file. They only hint at how many residues are missing at a break.
    residues : (atoms,) array of int
        The residue of each atom, rising.
    atom_names, elements : (atoms,) arrays of str
        Each residue has one atom named "CA".
    coordinates : (atoms, 3) array
        In Å.
    confidence : (residues,) array or None
        pLDDT from 0 to 100, for a predicted structure.
    """

    name: str
    sequence: str
    numbers: Ints
    residues: Ints
    atom_names: np.ndarray
    elements: np.ndarray
    coordinates: Floats
    confidence: Floats | None = None

    def __repr__(self) -> str:
        return f"Chain({self.name!r}, {len(self.sequence)} residues)"

    @cached_property
    def alpha_carbons(self) -> Floats:
        return self.coordinates[self.atom_names == "CA"]

    @cached_property
    def lacks_beta(self) -> Bools:
        """The residues, other than glycines, that have no Cβ."""
        lacks = np.array(list(self.sequence)) != "G"
        lacks[self.residues[self.atom_names == "CB"]] = False
        return lacks

    @cached_property
    def missing_after(self) -> Ints:
        """For each residue but the last, about how many are missing before the next: 0 where the two are bonded."""
        is_break = np.linalg.norm(np.diff(self.alpha_carbons, axis=0), axis=1) > MAX_BONDED_ALPHA_DISTANCE
        return np.where(is_break, np.maximum(np.diff(self.numbers) - 1, 0), 0)


def close_pairs(points: Floats, distance: float) -> Ints:
    """The (pairs, 2) indices of points within a distance of each other, the lower first, in no order."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    if len(points) > _FEW_POINTS:
        size = _BYTES_PER_PAIR * tree.count_neighbors(tree, distance) / 2
        require_memory(size, "Finding neighbouring atoms", "Check that the structure's coordinates are in Å.")
    return tree.query_pairs(distance, output_type="ndarray").astype(np.int64)


def chain_contacts(chain: Chain) -> Ints:
    """The (contacts, 2) residues whose Cβ (else Cα) are within 8 Å, sorted.

    Neighbours in the sequence count. A residue of low confidence keeps only the two on either side of it.
    """
    points, is_beta = chain.alpha_carbons.copy(), chain.atom_names == "CB"
    points[chain.residues[is_beta]] = chain.coordinates[is_beta]
    pairs = close_pairs(points, CONTACT_DISTANCE)
    if chain.confidence is not None:
        pairs = pairs[(chain.confidence[pairs].min(axis=1) >= CONFIDENT) | (pairs[:, 1] - pairs[:, 0] <= 2)]
    return pairs[np.lexsort(pairs.T[::-1])]


def relative_accessibility(chain: Chain) -> Floats:
    """Each residue's solvent-accessible area in the chain alone, over the most that its kind can have.

    The maxima are the theoretical ones of Tien et al. (2013). Values are capped at 1; an unknown residue has NaN.
    """
    from Bio.Data.PDBData import protein_letters_1to3, residue_sasa_scales

    largest = [residue_sasa_scales["Wilke"].get(protein_letters_1to3.get(acid), np.nan) for acid in chain.sequence]
    radii = np.array([_RADII.get(element, _OTHER_RADIUS) for element in chain.elements.tolist()]) + _WATER_RADIUS
    areas = np.bincount(chain.residues, accessible_areas(chain.coordinates, radii))
    return np.minimum(areas / largest, 1.0)


def accessible_areas(centres: Floats, radii: Floats) -> Floats:
    """The area of each sphere that lies in no other, by Shrake and Rupley's count of points."""
    pairs = close_pairs(centres, 2 * float(radii.max()))
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    own, other = pairs[np.argsort(pairs[:, 0])].T
    directions = _sphere_points(_SPHERE_POINTS).T
    buried = np.zeros((len(centres), _SPHERE_POINTS // 8), np.uint8)
    for start in range(0, len(own), _PAIRS_PER_BLOCK):
        near, far = own[start : start + _PAIRS_PER_BLOCK], other[start : start + _PAIRS_PER_BLOCK]
        offsets = centres[far] - centres[near]
        # By the law of cosines, the other sphere covers the directions that reach beyond this plane.
        planes = ((offsets**2).sum(axis=1) + radii[near] ** 2 - radii[far] ** 2) / (2 * radii[near])
        covered = np.packbits(offsets @ directions > planes[:, None], axis=1)
        atoms, firsts = np.unique(near, return_index=True)
        buried[atoms] |= np.bitwise_or.reduceat(covered, firsts)
    return 4 * np.pi * radii**2 * (1 - np.bitwise_count(buried).sum(axis=1) / _SPHERE_POINTS)


def _sphere_points(count: int) -> Floats:
    """Unit vectors spread evenly along a golden spiral."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    widths = np.sqrt(1 - heights**2)
    return np.column_stack([widths * np.cos(angles), widths * np.sin(angles), heights])
