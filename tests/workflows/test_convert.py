import gzip
import struct
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, product

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctmn_phylo import InputError, convert, load_model, save_model
from ctmn_phylo.formats.models.any_model import read_any_model
from ctmn_phylo.formats.models.fit_folder import write_fit
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, encode
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.messages import collect_notices
from ctmn_phylo.workflows.models.loading import open_model
from tests.damage import damaged
from tests.made_models import FOCUS, POSITIONS, assert_same, made_fit, made_model

GAP_FIRST, GAP_LAST = "-" + AMINO_ACIDS, "ARNDCQEGHILKMFPSTWYV-"
PAIRS = list(combinations(range(3), 2))
# Multiples of 1/64 are exact in half precision.
FIELDS = np.random.default_rng(0).integers(-99, 99, (3, 21)) / 64
BLOCKS = np.random.default_rng(1).integers(-99, 99, (3, 21, 21)) / 64


def plmc_bytes(real="<f4", alphabet=GAP_FIRST):
    def reals(values):
        return np.asarray(values, real).tobytes()

    head = struct.pack("<5i", 3, 21, 2, 1, 100) + reals([0.2, 0.01, 3, 0, 2]) + alphabet.encode() + reals([1, 0, 1])
    return head + b"MKV" + struct.pack("<3i", 5, 6, 9) + b"".join(map(reals, (FIELDS * 0, FIELDS, BLOCKS * 0, BLOCKS)))


def braw_bytes():
    pairs = {f"{i}/{j}": {"i": i, "j": j, "x": BLOCKS[k].ravel().tolist()} for k, (i, j) in enumerate(PAIRS)}
    content = {"meta": {"a": [1]}, "format": "ccm-1", "ncol": 3, "x_single": FIELDS[:, :20].ravel().tolist()}
    return msgpack.packb(content | {"x_pair": pairs}, use_single_float=True)


def raw_bytes():
    def lines(rows):
        return "".join("".join(f"{value:e}\t" for value in row) + "\n" for row in rows)

    blocks = "".join(f"# {i} {j}\n{lines(BLOCKS[k])}" for k, (i, j) in enumerate(PAIRS))
    return (lines(FIELDS[:, :20]) + blocks + '#>META> {"a": 1}').encode()


def adabmdca_bytes(names=GAP_FIRST, base=0, flip=1):
    lines = [
        "J {} {} {} {} {}".format(*(i + base, j + base)[::flip], *(names[a], names[b])[::flip], BLOCKS[k, a, b])
        for (k, (i, j)), a, b in product(enumerate(PAIRS), range(21), range(21))
    ]
    return "\n".join(lines + [f"h {i + base} {names[a]} {FIELDS[i, a]}" for i, a in np.ndindex(3, 21)]).encode()


FILES = {
    "plmc": (plmc_bytes(), GAP_FIRST),
    "plmc, double": (plmc_bytes("<f8"), GAP_FIRST),
    "plmc, half, own alphabet": (plmc_bytes("<f2", GAP_LAST), GAP_LAST),
    "braw": (braw_bytes(), GAP_LAST),
    "braw.gz": (gzip.compress(braw_bytes(), mtime=0), GAP_LAST),
    "raw": (raw_bytes(), GAP_LAST),
    "raw, UTF-16": (raw_bytes().decode().replace("\n", "\r\n\r\n").encode("utf-16"), GAP_LAST),
    "adabmdca": (adabmdca_bytes(), GAP_FIRST),
    "adabmdca, old, from 1, transposed": (adabmdca_bytes(range(21), 1, -1), GAP_FIRST),
}


@pytest.mark.parametrize("name", FILES)
def test_other_tools_files_give_the_log_fitness_of_their_definition(tmp_path, name):
    content, alphabet = FILES[name]
    (tmp_path / "model").write_bytes(content)
    with collect_notices() as notices:
        model, _ = open_model(tmp_path / "model")
    assert "gap state was left out" in notices[-1]
    assert (model.focus, model.positions.tolist()) == (("MKV", [5, 6, 9]) if "plmc" in name else (None, [1, 2, 3]))
    for sequence in map("".join, np.random.default_rng(2).choice(list(AMINO_ACIDS), (40, 3))):
        x = [alphabet.index(letter) for letter in sequence]
        expected = FIELDS[range(3), x].sum() + sum(BLOCKS[k, x[i], x[j]] for k, (i, j) in enumerate(PAIRS))
        assert model.network.log_fitness(encode(sequence)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", ["a.model", "a.braw", "a.braw.gz", "a.raw", "a.RAW.gz", "a.dat"])
@pytest.mark.parametrize("contacts", [((3, 5), (0, 2), (0, 5)), ()])
def test_export_keeps_every_parameter(tmp_path, name, contacts):
    network = made_model(contacts=contacts).network
    convert(made_model(contacts=contacts), tmp_path / name)
    back, order = read_any_model(tmp_path / name), np.lexsort(network.contacts.T[::-1])
    tolerance = 1e-6 if back.format == "plmc" else 0
    assert back.contacts.tolist() == sorted(map(list, contacts))
    np.testing.assert_allclose(back.fields, network.fields, rtol=tolerance)
    np.testing.assert_allclose(back.couplings, network.couplings[order], rtol=tolerance)


def test_plmc_export_of_a_fit_holds_its_focus_and_frequencies(tmp_path):
    convert(made_fit(), tmp_path / "out", to="plmc")
    content, back = (tmp_path / "out").read_bytes(), read_any_model(tmp_path / "out")
    assert (back.focus, back.positions.tolist()) == (FOCUS, POSITIONS)
    reals = np.frombuffer(content, "<f4", offset=40 + 20 + 4 * 3 + 5 * 6)
    sites, pairs = reals[:120].reshape(6, 20), reals[240 : 240 + 15 * 400].reshape(15, 20, 20)
    m, k, r, v = encode("MKRV")
    assert [sites[0, m], sites[1, r], pairs[0, m, k], pairs[5, r, v]] == pytest.approx([1, 2 / 3, 1 / 2, 2 / 3])


def test_gaps_do_not_occur_in_an_adabmdca_export(tmp_path):
    network = PairwiseNetwork(np.zeros((2, 20)), [[0, 1]], np.full((1, 20, 20), -50.0))
    convert(Model(network, 1.0, np.array([1, 2])), tmp_path / "out.dat")
    gap_fields = [float(line.split()[3]) for line in (tmp_path / "out.dat").read_text().splitlines() if " - " in line]
    assert len(gap_fields) == 2 and max(gap_fields) <= -50 - 30


@pytest.mark.parametrize("acceptance", ["logistic", "metropolis"])
def test_import_is_scaled_to_one_substitution_per_site(tmp_path, acceptance):
    rng = np.random.default_rng(3)
    network = PairwiseNetwork(rng.normal(size=(2, 20)), [[0, 1]], rng.normal(size=(1, 20, 20)))
    convert(Model(network, 1.0, np.array([1, 2])), tmp_path / "in.braw")
    convert(tmp_path / "in.braw", tmp_path / "out.npz", proposal="jtt", acceptance=acceptance, focus="MK")
    model = load_model(tmp_path / "out.npz")
    weights = np.exp(network.fields[0][:, None] + network.fields[1] + network.couplings[0])
    flux = 0
    for table in (weights, weights.T):
        old, new = table[:, :, None], table[:, None, :]
        accepted = new / (old + new) if acceptance == "logistic" else np.minimum(1, new / old)
        flux += (old * model.network.proposal * accepted).sum() / weights.sum()
    assert model.time_scale * flux / 2 == pytest.approx(1, abs=0.02)
    assert (model.focus, model.provenance["options"]) == ("MK", {"proposal": "jtt", "acceptance": acceptance})


def test_our_model_changes_only_if_asked(tmp_path):
    model = made_model(contacts=())
    convert(model, tmp_path / "same.npz", acceptance="logistic")
    assert_same(model, load_model(tmp_path / "same.npz"))
    changed = load_model(tmp_path / "same.npz", proposal="poisson")
    assert np.ptp(changed.network.proposal[0, 1:]) < 1e-12 and changed.time_scale != model.time_scale
    np.testing.assert_array_equal(changed.network.fields, model.network.fields)


def test_command_converts_and_spares_its_input(tmp_path, command):
    write_fit(made_fit(), tmp_path)
    status, _, errors = command("convert", tmp_path, tmp_path / "out", "--to", "ccmpred")
    assert status == 0 and "gap state" in errors and "site 0 is position 24" in errors
    assert read_any_model(tmp_path / "out").format == "ccmpred"
    for arguments, message in [
        ([tmp_path / "model.npz"], "also an input"),
        ([tmp_path / "out.bin"], "give --to"),
        ([tmp_path / "out.dat", "--proposal", "wag"], "cannot hold a proposal"),
        ([tmp_path / "out.model", "--focus", "thïrd"], "has gaps"),
    ]:
        status, _, errors = command("convert", tmp_path, *arguments)
        assert status == 2 and message in errors


def test_other_alphabets_are_not_exported(tmp_path):
    save_model(replace(made_model(), alphabet=AMINO_ACIDS.lower(), focus=None), tmp_path / "own.npz")
    with pytest.raises(InputError, match="20 amino acids"):
        convert(tmp_path / "own.npz", tmp_path / "out.model")
    assert not (tmp_path / "out.model").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (plmc_bytes()[:-4], "truncated"),
        (struct.pack("<5i", 900_000, 21, 1, 0, 0) + bytes(99), "900000 sites.*truncated"),
        (plmc_bytes()[:-4] + struct.pack("<f", np.nan), "NaN"),
        (plmc_bytes(alphabet=GAP_FIRST.lower()), "20 amino acids"),
        (braw_bytes()[:-9], "truncated"),
        (raw_bytes()[:-400], "after line 48.*truncated"),
        (raw_bytes().replace(b"# 1 2", b"# 1 3"), r"pair \(1, 3\)"),
        (adabmdca_bytes()[:-300], "site 2: it is truncated"),
        (adabmdca_bytes().replace(b"J 0 1 - D", b"J 0 1 - U"), "line 4: 'J 0 1 - U"),
        (b"h 0 A 0.1\nh 0 C 0.1\n", "not a protein model"),
        (b">a\nMKV\n", "is an alignment"),
        (b"", "is empty"),
    ],
    ids=range(12),
)
def test_unusable_file_is_refused(tmp_path, content, message):
    (tmp_path / "model").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_model(tmp_path / "model")


def test_memory_is_estimated_before_a_dense_model_is_built(tmp_path, monkeypatch):
    (tmp_path / "long.raw").write_text(("0 " * 20 + "\n") * 5000 + "# 0 1\n")
    monkeypatch.setenv("CTMN_PHYLO_MEMORY_GB", "16")
    with pytest.raises(InputError, match=r"12,497,500 coupled pairs.* 132 GB"):
        load_model(tmp_path / "long.raw")


@pytest.mark.parametrize("name", ["plmc", "braw", "raw", "adabmdca"])
@given(data=st.data())
def test_damaged_file_gives_a_model_or_our_error(tmp_path_factory, name, data):
    path = tmp_path_factory.getbasetemp() / "damaged.model"
    path.write_bytes(data.draw(damaged(FILES[name][0])))
    with suppress(InputError):
        assert np.isfinite(open_model(path)[0].network.fields).all()


def test_real_plmc_model_gives_the_scores_that_plmc_wrote(real_data):
    model, _ = open_model(real_data / "formats/params/small.plmc.model")
    assert (model.focus, model.positions.tolist()) == ("SGRKKLEELERDLRKL", list(range(11, 27)))
    norms, upper = np.zeros((16, 16)), np.triu_indices(16, 1)
    norms[upper] = np.linalg.norm(model.network.couplings, axis=(1, 2))
    means = (norms + norms.T).sum(axis=1) / 15
    written = np.loadtxt(real_data / "formats/params/small.plmc.couplings", usecols=5)
    np.testing.assert_allclose((norms - np.outer(means, means) / means.mean())[upper], written, atol=2e-6)


def test_real_ccmpred_model(real_data):
    path = real_data / "formats/params/1atzA.braw.gz"
    stored, potts = msgpack.unpackb(gzip.decompress(path.read_bytes())), read_any_model(path)
    coupled = sorted([pair["i"], pair["j"]] for pair in stored["x_pair"].values() if any(pair["x"]))
    assert potts.contacts.tolist() == coupled and not potts.had_gap
    r, v = encode("RV")
    assert potts.fields[74, r] == stored["x_single"][74 * 20 + 1]
    assert potts.couplings[coupled.index([1, 2]), r, v] == stored["x_pair"]["1/2"]["x"][1 * 21 + 19]
