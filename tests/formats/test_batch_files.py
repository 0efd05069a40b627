import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctmn_phylo.formats.batch.family_folders import find_families
from ctmn_phylo.formats.batch.manifest import read_manifest
from ctmn_phylo.formats.batch.output_folder import FolderNames, read_record, read_seed
from ctmn_phylo.formats.batch.pool_file import read_pool, write_pool
from ctmn_phylo.formats.batch.summary import FamilySummary, read_summary, write_summary
from ctmn_phylo.learning.outcomes import Pool
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import collect_notices
from tests.damage import damaged

STORED = Path(__file__).parent.parent / "stored" / "batch_v1"
MANIFEST = b"family\talignment\ttree\tstructure\tchain\tfocus\na\ta.fa\ta.nwk\ta.pdb\tB\tNA\nb\t/x/b.fa\tNA\t\tNA\t\n"


def found_in(folder, names):
    for name in names.split():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    return {
        family.name: family.fault or {role: Path(path).name for role, path in family.arguments.items()}
        for family in find_families(folder, skip=lambda subfolder: subfolder.name == "out")
    }


def test_loose_files_are_matched_by_stem(tmp_path):
    names = "P1.2.fasta.gz P1.2.fasta.treefile P1.2.cif P1.a3m P1.tree.nex P1_contacts.csv c.sto c.tsv c.csv lone.nwk"
    with collect_notices() as notices:
        assert found_in(tmp_path, names + " ._c.sto") == {
            "P1": {"alignment": "P1.a3m", "tree": "P1.tree.nex", "contacts": "P1_contacts.csv"},
            "P1.2": {"alignment": "P1.2.fasta.gz", "tree": "P1.2.fasta.treefile", "structure": "P1.2.cif"},
            "c": {"alignment": "c.sto", "contacts": "c.tsv"},
        }
    assert "'c.csv', 'lone.nwk'" in notices[0]


def test_subfolders_are_families(tmp_path):
    names = "a/alignment.fasta a/wild.fasta a/measured.csv a/contacts.tsv a/1ABC.pdb b/B.a2m c/x.fa c/y.fa d/tree.nwk"
    with collect_notices() as notices:
        found = found_in(tmp_path, names + " logs/run.log out/x.fa")
    assert list(found) == ["a", "b", "c", "d"]
    assert found["a"] == {"alignment": "alignment.fasta", "structure": "1ABC.pdb"}
    assert found["b"] == {"alignment": "B.a2m"}
    assert "could be any of 'x.fa', 'y.fa'" in found["c"]
    assert "holds no alignment" in found["d"]
    assert "'logs/'" in notices[0] and "structure is used" in notices[1]


def test_the_folder_of_one_family_is_a_batch_of_one(tmp_path):
    files = {"alignment": "alignment.fasta", "tree": "tree.nwk"}
    assert found_in(tmp_path, "alignment.fasta tree.nwk") == {tmp_path.name: files}


def test_a_manifest_starts_its_paths_from_its_own_folder(tmp_path):
    (tmp_path / "m.tsv").write_bytes(MANIFEST)
    first, second = read_manifest(tmp_path / "m.tsv")
    files = {"alignment": "a.fa", "tree": "a.nwk", "structure": "a.pdb"}
    assert first.arguments == {role: str(tmp_path / name) for role, name in files.items()} | {
        "chain": "B",
        "focus": "NA",
    }
    assert second.arguments == {"alignment": "/x/b.fa"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (">a\nACD\n", "for a single alignment, use fit"),
        ("family,alignment\na,x\na,y\n", "line 3: the family 'a' is also on line 2"),
        ("family,alignment\n,x\n", "line 2: the family has no name"),
    ],
)
def test_bad_manifests_are_refused(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_manifest(tmp_path / "m.csv")


@given(st.lists(st.text() | st.sampled_from(["..", "../a", "/a", "a", "A", "Summary.tsv", ".lock", "é" * 200])))
def test_every_name_gets_its_own_folder_inside_the_batch(names):
    folders = list(map(FolderNames().claim, names))
    assert len({folder.casefold() for folder in folders} - {"summary.tsv"}) == len(names)
    for folder in folders:
        assert Path(folder).name == folder and folder[0] not in ".-=+@" and len(folder.encode()) < 200


def test_a_plain_name_is_its_folder():
    for name in ("PF00001.24", "7tm_1", "Na_K-ATPase", "β barrel (2)"):
        assert FolderNames().claim(name) == name


def test_the_summary_keeps_names_as_text(tmp_path):
    lines = [FamilySummary("=1+1", "ok", converged=False, masked_gain=-0.5), FamilySummary("b", "failed", "@x\ty")]
    write_summary(lines, tmp_path / "summary.tsv")
    assert read_summary(tmp_path / "summary.tsv") == lines
    assert "\n'=1+1\t" in (tmp_path / "summary.tsv").read_text()


def test_version_1_still_opens():
    assert read_seed(STORED) == 1
    assert read_record(STORED / "a").summary == read_summary(STORED / "summary.tsv")[0]
    pool = read_pool(STORED / "pool.npz", acceptance="logistic")
    assert pool.families == 1
    assert np.array_equal(pool.potential, np.load(STORED / "pool.npz")["potential"])


def test_a_later_version_is_refused(tmp_path):
    content = json.loads((STORED / "batch.json").read_text()) | {"format_version": 2}
    (tmp_path / "batch.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="upgrade"):
        read_seed(tmp_path)


def test_a_pool_belongs_to_its_acceptance_function():
    with pytest.raises(InputError, match="--acceptance logistic"):
        read_pool(STORED / "pool.npz", acceptance="metropolis")


@pytest.mark.parametrize("proposal", [np.triu(np.ones((20, 20)), 1), np.eye(20) - 1, 1 - np.eye(4)])
def test_a_pool_with_impossible_rates_is_refused(tmp_path, proposal):
    write_pool(Pool(proposal, np.zeros((20, 20)), 1), tmp_path / "pool.npz", acceptance="logistic")
    with pytest.raises(InputError, match="not a usable pool file"):
        read_pool(tmp_path / "pool.npz")


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("manifest", read_manifest),
        ("summary.tsv", read_summary),
        ("pool.npz", read_pool),
        ("batch.json", lambda path: read_seed(path.parent)),
        ("a/record.json", lambda path: read_record(path.parent)),
    ],
)
@given(data=st.data())
def test_damage_raises_nothing_but_input_errors(tmp_path_factory, name, read, data):
    path = tmp_path_factory.getbasetemp() / Path(name).name
    path.write_bytes(data.draw(damaged(MANIFEST if name == "manifest" else (STORED / name).read_bytes())))
    with suppress(InputError):
        read(path)
