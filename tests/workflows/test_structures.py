import gzip
import io
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from Bio.PDB import PDBParser, ShrakeRupley
from hypothesis import given
from hypothesis import strategies as st

from ctmn_phylo.formats.structure_file import read_chains
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, decode, encode
from ctmn_phylo.protein.structure import accessible_areas, relative_accessibility
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import collect_notices
from ctmn_phylo.workflows.inputs.alignments import as_alignment
from ctmn_phylo.workflows.inputs.structures import map_structure, structure_contacts
from tests.damage import damaged
from tests.made_structures import SEQUENCE, Atom, cif_text, made_atoms, pdb_text, true_contacts

ATOMS = made_atoms()
CONTACTS = true_contacts(ATOMS)
OTHER = "GPDNYCSWTEAGHPMCNDYGTPSAQNCGYDPHT"
FAMILY = as_alignment({"focus": SEQUENCE, "other": SEQUENCE[::-1]}, focus="focus")


def moved(atom, **changes):
    return atom._replace(xyz=(atom.xyz[0] + 50, *atom.xyz[1:]), **changes)


def with_alternates():
    """The rarer location, far off, comes first; residue 5 is also a rarer tryptophan."""
    for atom in ATOMS:
        if atom.number == 5:
            yield atom._replace(alternate="A", occupancy=0.7)
            if atom.name == "CB":
                yield from (moved(a, alternate="B", occupancy=0.3, residue="TRP") for a in ATOMS if a.number == 5)
        elif atom.name == "CB":
            yield from (moved(atom, alternate="A", occupancy=0.3), atom._replace(alternate="B", occupancy=0.7))
        else:
            yield atom


VARIANTS = {
    "plain": ATOMS,
    "renumbered": [atom._replace(number=atom.number * 3 - 20) for atom in ATOMS],
    "insertion codes": [a._replace(number=(a.number + 1) // 2, insertion="A"[a.number % 2 :]) for a in ATOMS],
    "alternates": list(with_alternates()),
    "selenomethionine": [a._replace(residue="MSE", record="HETATM") if a.residue == "MET" else a for a in ATOMS],
    "force field": [atom._replace(residue="HIE") if atom.residue == "HIS" else atom for atom in ATOMS],
    "hydrogens": [b for a in ATOMS for b in (a, a._replace(name="H" + a.name, xyz=tuple(np.add(a.xyz, 0.6))))],
    "ligands": [
        *ATOMS,
        *(moved(atom, number=99, record="HETATM") for atom in ATOMS if atom.number == 2),
        Atom("O", "HOH", 100, (4.0, 4.0, 4.0), record="HETATM"),
        Atom("CA", "CA", 101, (4.0, -4.0, 4.0), record="HETATM"),
    ],
    "partner": [*(a._replace(chain="B", xyz=(a.xyz[0], a.xyz[1] + 7, a.xyz[2])) for a in made_atoms(OTHER)), *ATOMS],
}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "structure").write_bytes(gzip.compress(text.encode()))
        return tmp_path / "structure"

    return save


@pytest.mark.parametrize("write", [pdb_text, cif_text])
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_same_chain_saved_in_any_way_gives_the_same(saved, write, variant):
    expected = map_structure(saved(pdb_text(ATOMS)), FAMILY).accessibility
    mapped = map_structure(saved(write(VARIANTS[variant])), FAMILY)
    assert (mapped.chain, mapped.identity, mapped.contacts.tolist()) == ("A", 1.0, CONTACTS)
    np.testing.assert_array_equal(mapped.accessibility, expected)


def test_first_model_is_used_and_the_chain_reported(saved):
    models = (ATOMS, [atom._replace(xyz=tuple(np.multiply(atom.xyz, 2))) for atom in ATOMS])
    path = saved("".join(f"MODEL     {k:>4}\n{pdb_text(atoms)}ENDMDL\n" for k, atoms in enumerate(models, 1)))
    with collect_notices() as notices:
        assert map_structure(path, FAMILY).contacts.tolist() == CONTACTS
    assert "2 models" in notices[0] and "chain 'A' is 100.0% identical" in notices[1]


def test_biopython_objects_serve():
    structure = PDBParser(QUIET=True).get_structure("made", io.StringIO(pdb_text(ATOMS)))
    for entity in (structure, structure[0], structure[0]["A"]):
        sequence, contacts = structure_contacts(entity)
        assert (sequence, contacts.tolist()) == (SEQUENCE, CONTACTS)


@pytest.mark.parametrize("missing", [{1, 2, 3}, {9, 10}, {10, 11}, {17}, {18}, {24, 25, 26, 27, 28}])
def test_missing_residues_shift_nothing_even_beside_a_repeated_letter(saved, missing):
    atoms = [atom for atom in ATOMS if atom.number not in missing]
    mapped = map_structure(saved(pdb_text(atom._replace(number=atom.number + 100) for atom in atoms)), FAMILY)
    assert mapped.contacts.tolist() == true_contacts(atoms)
    assert set(np.flatnonzero(np.isnan(mapped.accessibility)) + 1) == missing


def test_focus_with_dropped_columns_and_a_longer_chain(saved):
    kept = [site for site in range(5, 38) if site != 16]
    alignment = Alignment(("focus",), encode(SEQUENCE)[None, kept], np.array(kept) + 24, 0)
    contacts = map_structure(saved(pdb_text(ATOMS)), alignment).contacts
    assert np.array(kept)[contacts].tolist() == [pair for pair in CONTACTS if set(pair) <= set(kept)]


def test_best_of_many_rows_becomes_the_focus(saved):
    rng = np.random.default_rng(0)
    codes = np.where(rng.random((13_000, 40)) < 0.4, rng.integers(0, 21, (13_000, 40)), encode(SEQUENCE))
    codes[[9_876, 12_000]] = encode("--" + SEQUENCE[2:])
    alignment = Alignment(tuple(f"row{k}/3-40" for k in range(13_000)), codes.astype(np.uint8), np.arange(1, 41))
    mapped = map_structure(saved(pdb_text(ATOMS)), alignment).alignment
    assert (mapped.focus, mapped.n_sites, mapped.positions[0]) == (9_876, 38, 3)


def test_wrong_protein_and_wrong_chain_are_refused(saved):
    path = saved(pdb_text(VARIANTS["partner"]))
    with pytest.raises(InputError, match=r"does not match the focus 'focus'.*another --chain"):
        map_structure(path, FAMILY, chain="B")
    with pytest.raises(InputError, match="no protein chain 'C'; choose from 'B', 'A'"):
        map_structure(path, FAMILY, chain="C")
    rows = np.random.default_rng(0).integers(0, len(AMINO_ACIDS), (3000, 40))
    with pytest.raises(InputError, match="does not match any row"):
        map_structure(path, as_alignment({str(k): decode(row) for k, row in enumerate(rows)}))


@pytest.mark.parametrize(
    ("before", "write", "scale", "is_prediction"),
    [
        ("TITLE     ALPHAFOLD MONOMER V2.0 PREDICTION\n", pdb_text, 1, True),
        ("", lambda atoms: cif_text(atoms) + "#\n_ma_qa_metric.name pLDDT\n", 1, True),
        ("", pdb_text, 1, True),
        ("", pdb_text, 0.01, True),
        ("EXPDTA    X-RAY DIFFRACTION\nREMARK 200 STARTING MODEL: ALPHAFOLD\n", pdb_text, 1, False),
    ],
)
def test_residues_of_low_confidence_lose_their_distant_contacts(saved, before, write, scale, is_prediction):
    atoms = [atom._replace(factor=scale * (40 if atom.number <= 3 else 92)) for atom in ATOMS]
    expected = [[i, j] for i, j in CONTACTS if not is_prediction or i >= 3 or j - i <= 2]
    assert map_structure(saved(before + write(atoms)), FAMILY).contacts.tolist() == expected


def test_b_factors_that_are_high_at_the_ends_are_not_confidence(saved):
    atoms = [atom._replace(factor=92 if atom.number <= 3 else 40) for atom in ATOMS]
    assert map_structure(saved(pdb_text(atoms)), FAMILY).contacts.tolist() == CONTACTS


def test_alpha_carbons_alone_give_contacts_but_no_burial(saved):
    atoms = [atom for atom in ATOMS if atom.name == "CA"]
    with collect_notices() as notices:
        mapped = map_structure(saved(pdb_text(atoms)), FAMILY)
    assert mapped.contacts.tolist() == true_contacts(atoms) and mapped.accessibility is None
    assert "Cα stands in" in notices[-1]


def test_areas_of_two_spheres_are_those_of_geometry():
    # The spheres meet in the plane x = 2.625, which cuts caps of heights 0.375 and 0.625.
    areas = accessible_areas(np.array([[0.0, 0, 0], [0, 0, 4], [30, 0, 0]]), np.array([3.0, 2, 1]))
    np.testing.assert_allclose(areas, 2 * np.pi * np.array([3 * (6 - 0.375), 2 * (4 - 0.625), 2]), rtol=1 / 128)


def test_accessibility_agrees_with_biopython(real_data):
    from Bio.Data.PDBData import residue_sasa_scales

    path = real_data / "as-published/toxd/toxd.pdb"
    chain = PDBParser(QUIET=True).get_structure("toxd", path)[0]["A"]
    for water in [residue for residue in chain if residue.id[0] != " "]:
        chain.detach_child(water.id)
    ShrakeRupley(n_points=500).compute(chain, level="R")
    theirs = [min(1, residue.sasa / residue_sasa_scales["Wilke"][residue.resname]) for residue in chain]
    np.testing.assert_allclose(relative_accessibility(read_chains(path)[0]), theirs, atol=0.03)


@pytest.mark.parametrize(
    ("file", "residues", "start"),
    [
        ("1A8O.pdb", 70, "MDIRQ"),
        ("1A8O.cif", 70, "MDIRQ"),
        ("1CBN.pdb", 46, "TTCCP"),
        ("1DPO.pdb", 223, "IVGGY"),
        ("1LCD.pdb", 51, "MKPVT"),
    ],
)
def test_real_structures(real_data, file, residues, start):
    sequence, _ = structure_contacts(real_data / "formats/structure" / file)
    assert (len(sequence), sequence[:5]) == (residues, start)


@pytest.mark.parametrize(
    ("folder", "file", "chain", "first_position"),
    [
        ("1fqg_TEM1", "BLAT_ECOLX.a2m", "A", 29),
        ("3tgi_trypsin", "s1Ahalabi_1470_nosnakes.an", "E", 1),
        ("toxd", "toxd.a3m", "A", 1),
    ],
)
def test_published_pairs(real_data, folder, file, chain, first_position):
    folder = real_data / "as-published" / folder
    mapped = map_structure(next(folder.glob("*.pdb")), as_alignment(folder / file))
    assert (mapped.chain, mapped.alignment.focus, mapped.alignment.positions[0]) == (chain, 0, first_position)
    assert mapped.identity > 0.99


def test_a_loop_cut_from_the_construct_does_not_mislead_the_choice_of_focus(real_data):
    alignment = replace(as_alignment(real_data / "scans/PTEN/alignment.fasta"), focus=None)
    assert map_structure(real_data / "scans/PTEN/structure.pdb", alignment).alignment.focus == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (">a\nMKV\n", "has no atoms"),
        (pdb_text(ATOMS)[:1230], "line 16.*truncated"),
        (cif_text(ATOMS)[:-20], "mmCIF.*truncated"),
        (cif_text(ATOMS).replace("_atom_site.group", "atom_site.group"), "mmCIF.*incomplete"),
    ],
    ids=range(4),
)
def test_unreadable_structure_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        structure_contacts(saved(text))


@given(content=st.one_of(damaged(write(ATOMS[:100]).encode()) for write in (pdb_text, cif_text)))
def test_damaged_structure_gives_contacts_or_our_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged.pdb"
    path.write_bytes(content)
    with suppress(InputError):
        contacts = map_structure(path, FAMILY).contacts
        assert (contacts[:, 0] < contacts[:, 1]).all()
