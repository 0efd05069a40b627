import csv
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from ctmn_phylo import InputError, convert, score
from ctmn_phylo.formats.models.fit_folder import write_fit
from ctmn_phylo.protein.alphabet import encode
from ctmn_phylo.runtime.messages import collect_notices
from tests.damage import damaged
from tests.made_models import FOCUS, POSITIONS, made_fit, made_model

MODEL = made_model()
TABLE = 'DMS_score,mutant,Score\n0.50,K25R,a\n-1,"M24A,W30Y",=1+1\n2,M24A:W30Y,\n'


def change(mutated, background=FOCUS):
    return MODEL.network.log_fitness(encode(mutated)) - MODEL.network.log_fitness(encode(background))


def test_every_single_mutant_is_scored_as_if_listed():
    singles = score(MODEL)
    assert len(set(singles.mutant)) == len(singles) == 6 * 19
    for name, delta in zip(singles.mutant, singles.delta_fitness, strict=True):
        site = POSITIONS.index(int(name[1:-1]))
        assert name[0] == FOCUS[site] and delta == pytest.approx(change(FOCUS[:site] + name[-1] + FOCUS[site + 1 :]))
    np.testing.assert_allclose(score(MODEL, singles.mutant).score, singles.score)


def test_notations_agree_and_multiple_mutants_include_their_coupling():
    names = ["M24A,W30Y", "M24A:W30Y", " w30y; m24a ", "p.[Met24Ala;Trp30Tyr]", "M24A:K25K:W30Y"]
    scores = score(MODEL, [*names, "wt", "K25="])
    np.testing.assert_allclose(scores.delta_fitness, [change("AKVLAY")] * 5 + [0, 0], atol=1e-12)
    assert np.ptp(scores.score[:5]) < 1e-12


@pytest.mark.parametrize(
    "text",
    [
        "K25R\nM24A,W30Y\n",
        "mutant\nK25R\nM24A,W30Y\n",
        'Scan 1;\n;\nMutant;Fitness\nK25R;0,5\n;\n"M24A:W30Y";1\n',
        "# EVcouplings\nsegment\tmutant\nA\tK25R\nA\tM24A,W30Y\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    (tmp_path / "list").write_text(text, "utf-16", newline="\r\n")
    np.testing.assert_allclose(score(MODEL, tmp_path / "list").delta_fitness, [change("MRVLAW"), change("AKVLAY")])


def test_command_keeps_other_columns_and_spares_its_inputs(tmp_path, command):
    write_fit(made_fit(), tmp_path)
    (tmp_path / "list.csv").write_text(TABLE)
    status, output, _ = command("score", tmp_path, "--mutations", tmp_path / "list.csv", "-o", "-")
    header, *rows = csv.reader(output.splitlines())
    assert (status, header) == (0, ["mutant", "score", "delta_fitness", "DMS_score", "input_Score"])
    assert [(row[0], *row[3:]) for row in rows[:2]] == [("K25R", "0.50", "a"), ("M24A,W30Y", "-1", "'=1+1")]
    assert float(rows[0][2]) == pytest.approx(change("MRVLAW"), abs=1e-6)
    for name, expected in [("list.csv", 2), ("model.npz", 2), ("scores.csv", 0), ("scores.csv", 0)]:
        assert command("score", tmp_path, "--mutations", tmp_path / "list.csv", "-o", tmp_path / name)[0] == expected


def test_wrong_wild_type_shows_the_numbering_and_the_offset_that_fits():
    with pytest.raises(InputError, match=r"'A25R' has A at position 25, where the focus has K.* M24 K25 V26 L28"):
        score(MODEL, ["A25R"])
    for shifted, offset in [(["M1A", "K2R", "W7Y"], 23), (["M25A", "K26R", "W31Y"], -1)]:
        with pytest.raises(InputError, match=f"match with --offset {offset}"):
            score(MODEL, shifted)
        assert score(MODEL, shifted, offset=offset).delta_fitness[1] == pytest.approx(change("MRVLAW"))


def test_what_the_model_cannot_score_stays_empty_with_a_notice(tmp_path):
    with collect_notices() as notices:
        score(MODEL, ["K25R", "G27A", "K25*", "K25del", "K25R:S31A"], output=tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().endswith("\nG27A,,\nK25*,,\nK25del,,\nK25R:S31A,,\n")
    assert "2 mutants at positions that the model lacks" in notices[0] and "2 mutants with a stop" in notices[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mutant\nK25R\n25R\n", "line 3: '25R' is not a mutant"),
        ("mutant\nK25R:K25A\n", "one position twice"),
        ("mutant,fitness\nM24A,W30Y,1\n", "line 2 has 3 cells"),
        ("name,fitness\nK25R,1\n", "name that of the mutants 'mutant'"),
        ("mutant\n", "lists no mutants"),
    ],
)
def test_bad_table_is_refused(tmp_path, text, message):
    (tmp_path / "list").write_text(text)
    with pytest.raises(InputError, match=message):
        score(MODEL, tmp_path / "list")


def test_fit_without_a_focus_uses_its_consensus():
    with collect_notices() as notices:
        scores = score(made_fit(focus=None), ["R2K"])
    assert "consensus of the fitted rows, MRVLAW" in notices[0]
    assert scores.delta_fitness[0] == pytest.approx(change(FOCUS, "MRVLAW"))


def test_model_without_a_focus_uses_a_peak(tmp_path):
    convert(MODEL, tmp_path / "model.braw")
    with collect_notices() as notices:
        assert score(tmp_path / "model.braw").delta_fitness.max() < 0
    assert "peak" in notices[0] and "--focus" in notices[0]


def test_given_focus_brings_its_numbering_to_a_model_that_has_none(tmp_path):
    fit = made_fit(focus=None)
    (tmp_path / "wild.fasta").write_text(f">wild/101-106\n{FOCUS}\n")
    for focus, mutant in [(FOCUS.lower(), "K2R"), ("first (1)", "K2R"), (tmp_path / "wild.fasta", "K102R")]:
        assert score(fit, [mutant], focus=focus).delta_fitness[0] == pytest.approx(change("MRVLAW"))
    assert score(fit, focus="thïrd").mutant[::19] == ["M1A", "R2A", "V3A", "A4C", "Y5A"]
    assert score(MODEL, ["R25K"], focus="MRVLAW").delta_fitness[0] == pytest.approx(change(FOCUS, "MRVLAW"))
    with pytest.raises(InputError, match="3 letters, and the model 6 sites"):
        score(MODEL, focus="MKV")
    with pytest.raises(InputError, match="not a row of the fit"):
        score(fit, focus="row_9")


def test_unknown_residue_of_the_focus_has_no_mutants():
    assert score(replace(MODEL, focus="MXVLAW")).mutant[::19] == ["M24A", "V26A", "L28A", "A29C", "W30A"]


@given(content=damaged(TABLE.encode()))
def test_damaged_table_gives_scores_or_our_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(content)
    with suppress(InputError):
        assert len({len(column) for column in score(MODEL, path).columns.values()}) == 1


def test_effects_match_evcouplings(tmp_path, real_data):
    couplings = pytest.importorskip("evcouplings.couplings")
    convert(made_fit(), tmp_path / "export.model")
    small = real_data / "formats/params/small.plmc.model"
    for ours, path in [(made_fit(), tmp_path / "export.model"), (small, small)]:
        theirs, scores = couplings.CouplingsModel(str(path)), score(ours)
        expected = [theirs.delta_hamiltonian([(int(name[1:-1]), name[0], name[-1])])[0] for name in scores.mutant]
        np.testing.assert_allclose(scores.delta_fitness, expected, atol=1e-5)
