from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given

from ctmn_phylo.protein.alphabet import AMINO_ACIDS
from ctmn_phylo.protein.matrices import MATRIX_NAMES, named_matrix, proposal_from
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.workflows.inputs.proposals import as_rate_matrix
from tests.damage import damaged

PAML_ORDER = "ARNDCQEGHILKMFPSTWYV"
TRIANGLE = "\n".join(" ".join(str(100 * row + column) for column in range(row)) for row in range(1, 20))
PAML_TEXT = f"{TRIANGLE}\n\n{' '.join(str(k / 210) for k in range(1, 21))}\n\nNotes, with 3 numbers: 1 2\n"


def rate(matrix, pair):
    return matrix.exchangeabilities[AMINO_ACIDS.index(pair[0]), AMINO_ACIDS.index(pair[1])]


@pytest.mark.parametrize(("name", "file"), [("lg", "lg.dat"), ("wag", "wag.dat"), ("jtt", "jones.dat")])
def test_shipped_matrices_are_pamls(real_data, name, file):
    path = real_data / "formats/paml" / file
    numbers = np.array(path.read_text().split()[:210], float)
    for matrix in (named_matrix(name), as_rate_matrix(path)):
        ours = np.array([rate(matrix, a + b) for row, a in enumerate(PAML_ORDER) for b in PAML_ORDER[:row]])
        np.testing.assert_allclose(ours / ours[0], numbers[:190] / numbers[0], rtol=1e-12)
        frequencies = [matrix.frequencies[AMINO_ACIDS.index(acid)] for acid in PAML_ORDER]
        np.testing.assert_allclose(frequencies, numbers[190:], rtol=1e-5)


def test_lg_has_its_published_values():
    lg = as_rate_matrix("LG")
    assert [rate(lg, "RA"), rate(lg, "IV"), lg.frequencies[0]] == pytest.approx([0.425093, 10.649107, 0.079066], 1e-5)


@pytest.mark.parametrize("name", MATRIX_NAMES)
@pytest.mark.parametrize("acceptance", ["logistic", "metropolis"])
def test_accepted_proposals_have_the_rates_of_the_matrix(name, acceptance):
    matrix = named_matrix(name)
    proposal, odds = proposal_from(matrix, acceptance), matrix.frequencies / matrix.frequencies[:, None]
    rates = proposal * (odds / (1 + odds) if acceptance == "logistic" else np.minimum(odds, 1))
    np.testing.assert_array_equal(proposal, proposal.T)
    np.testing.assert_allclose(rates, matrix.exchangeabilities * matrix.frequencies, rtol=1e-12)
    assert matrix.frequencies @ rates.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_paml_file_is_read_in_its_own_order(tmp_path, encoding):
    (tmp_path / "own.dat").write_text(PAML_TEXT, encoding, newline="\r\n")
    matrix = as_rate_matrix(tmp_path / "own.dat")
    assert rate(matrix, "VY") / rate(matrix, "AR") == pytest.approx(1918 / 100)
    assert matrix.frequencies[AMINO_ACIDS.index("R")] == pytest.approx(2 / 210)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRIANGLE, "ends after 190 numbers"),
        (PAML_TEXT.replace("201", "x"), "line 2: found 'x' after 2 numbers"),
        (PAML_TEXT.replace("201", "-1"), "negative"),
        ("1 " + PAML_TEXT, "frequencies sum to"),
        ("0 " * 190 + "0.05 " * 20, "nothing could change"),
        ("1 " * 190 + "0 0.1 " + "0.05 " * 18, "frequency of A is 0"),
    ],
    ids=range(6),
)
def test_bad_paml_file_is_refused(tmp_path, text, message):
    (tmp_path / "bad.dat").write_text(text)
    with pytest.raises(InputError, match=message):
        as_rate_matrix(tmp_path / "bad.dat")


def test_unknown_name_lists_the_choices():
    with pytest.raises(InputError, match="lg, wag, jtt, poisson"):
        as_rate_matrix("blosum")


@given(content=damaged(PAML_TEXT.encode()))
def test_damaged_paml_file_gives_a_matrix_or_our_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged.dat"
    path.write_bytes(content)
    with suppress(InputError):
        assert np.isfinite(proposal_from(as_rate_matrix(path), "logistic")).all()
