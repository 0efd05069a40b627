"""model.npz and the fit folder."""

import gzip
import io
import json
import time
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

from ctmn_phylo import InputError, load_fit, load_model, save_model
from ctmn_phylo.formats.models.fit_folder import fit_files, write_fit
from ctmn_phylo.formats.models.model_file import parse_model
from ctmn_phylo.formats.tree_file import read_tree
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.model import Model
from ctmn_phylo.workflows.inputs.contacts import as_contacts
from tests.damage import damaged
from tests.made_models import FOCUS, POSITIONS, assert_same, made_fit, made_model

STORED = Path(__file__).parents[1] / "stored/fit_v1"


def with_member(path, name, change):
    """Rewrite one member of an archive."""
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            if content is not None:
                archive.writestr(member, content)


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return lambda _: buffer.getvalue()


def header_with(**entries):
    return lambda old: json.dumps(json.loads(old) | entries)


@pytest.fixture
def model_path(tmp_path):
    save_model(made_model(), tmp_path / "model.npz")
    return tmp_path / "model.npz"


def test_model_survives_and_numpy_opens_it(model_path):
    assert_same(made_model(), load_model(model_path))
    with np.load(model_path, allow_pickle=False) as stored:
        np.testing.assert_array_equal(stored["couplings"], made_model().network.couplings)


def test_bare_binary_model_survives(tmp_path):
    network = PairwiseNetwork([[0, 1], [2, 0]], proposal=np.ones((2, 2, 2)), acceptance="metropolis")
    model = Model(network, 3.0, np.array([1, 2]), "01")
    save_model(model, tmp_path / "model.npz")
    assert_same(model, load_model(tmp_path / "model.npz"))


def test_bytes_do_not_depend_on_the_time_or_on_compression(model_path, tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 2e9)
    save_model(load_model(model_path), tmp_path / "again.npz.gz")
    assert gzip.decompress((tmp_path / "again.npz.gz").read_bytes()) == model_path.read_bytes()


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        ("header.json", header_with(format_version=2), "version 2.*upgrade"),
        ("header.json", header_with(format="ctmn-phylo pool"), "not a ctmn-phylo model file"),
        ("header.json", header_with(time_scale=0), "time scale"),
        ("header.json", header_with(focus="MK"), "focus"),
        ("header.json", lambda _: None, "another program"),
        ("fields.npy", lambda _: None, "lacks 'fields'"),
        ("fields.npy", npy(np.array([{}], object)), "other than numbers"),
        ("fields.npy", lambda old: old.replace(b"(6, 20), }         ", b"(6000000000, 20), }"), "claims the shape"),
        ("contacts.npy", npy([[0, 1], [0, 2], [0, 6]]), "two different sites"),
        ("positions.npy", npy(POSITIONS[::-1]), "do not rise"),
        ("accessibility.npy", npy([0.5]), "wrong shape"),
    ],
)
def test_unusable_model_is_refused(model_path, member, change, message):
    with_member(model_path, member, change)
    with pytest.raises(InputError, match=f"model.npz.*{message}"):
        load_model(model_path)


def test_truncated_model_is_refused(model_path):
    model_path.write_bytes(model_path.read_bytes()[:5000])
    with pytest.raises(InputError, match="truncated"):
        load_model(model_path)


def test_oversized_model_is_refused_before_it_is_unpacked(model_path, monkeypatch):
    with_member(model_path, "couplings.npy", npy(np.zeros(10**6)))
    monkeypatch.setenv("CTMN_PHYLO_MEMORY_GB", "0.001")
    with pytest.raises(InputError, match=r"needs about 0.016 GB"):
        load_model(model_path)


@given(content=damaged((STORED / "model.npz").read_bytes()))
def test_damaged_model_is_refused_or_unchanged(content):
    with suppress(InputError):
        assert_same(parse_model(content, "model.npz").network, load_model(STORED / "model.npz").network)


@pytest.mark.parametrize("fit", [made_fit(), replace(made_fit(focus=None), masked=None, predicted=None, notices=())])
def test_fit_survives_with_the_same_bytes(tmp_path, fit):
    write_fit(fit, tmp_path)
    written = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert set(written) == set(fit_files(tmp_path))
    assert_same(fit, load_fit(tmp_path))
    write_fit(load_fit(tmp_path), tmp_path)
    assert written == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_fit_folder_serves_other_programs(tmp_path):
    fit = made_fit()
    write_fit(fit, tmp_path)
    json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    assert read_tree(tmp_path / "tree.nwk").tip_names == list(fit.alignment.names)
    table = np.genfromtxt(tmp_path / "contacts.tsv", names=True)
    assert table[["i", "j", "score"]].tolist() == [(28, 30, 2), (24, 26, 1), (24, 30, 3)]
    centring = np.eye(20) - 1 / 20
    strengths = [np.linalg.norm(centring @ block @ centring) for block in fit.model.network.couplings]
    np.testing.assert_allclose(table["strength"], strengths, rtol=1e-5)
    assert as_contacts(tmp_path / "contacts.tsv", fit.model.positions).tolist() == [[0, 2], [0, 5], [3, 5]]


def test_version_1_still_opens():
    fit = load_fit(STORED)
    assert (fit.model.focus, fit.model.positions.tolist(), fit.model.time_scale) == (FOCUS, POSITIONS, 1.25)
    assert fit.model.network.couplings[0, 1, 2] == -0.021273688122136564
    assert (fit.tree.tip_names[2], fit.masked.gain, fit.convergence.movement[1]) == ("thïrd", 0.25, (3, 0.25))


def test_unusable_fit_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a fit folder: it has no fit"):
        load_model(tmp_path)
    write_fit(made_fit(), tmp_path)
    with_member(tmp_path / "family.npz", "parents.npy", npy([-1, 0, 0, 1, 0]))
    with pytest.raises(InputError, match="do not make a tree"):
        load_fit(tmp_path)
    (tmp_path / "fit.json").write_text(header_with(format_version=9)((tmp_path / "fit.json").read_text()))
    with pytest.raises(InputError, match=r"version 9.*upgrade"):
        load_fit(tmp_path)
