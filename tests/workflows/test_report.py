import html
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from base64 import b64decode
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import ctmn_phylo
from ctmn_phylo.formats.models.fit_folder import write_fit
from ctmn_phylo.learning.outcomes import Convergence, MaskedCheck
from ctmn_phylo.protein.alphabet import GAP
from ctmn_phylo.protein.strengths import coupling_strengths
from ctmn_phylo.workflows.report import write_report
from ctmn_phylo.workflows.report.axes import number_axis, position_axis
from ctmn_phylo.workflows.report.command import repeat_command
from ctmn_phylo.workflows.report.panels.sites import mutation_effects
from tests.browser import evaluate
from tests.made_fits import simulated_fit
from tests.made_models import made_fit, made_model

FAMILY = Path(__file__).parents[2] / "data" / "families" / "gamma"
MARKUP = """</title></script><img src=x onerror="document.title='run'">&amp; {{ 1 + 1 }}"""
PANELS = [
    "Contact map",
    "Strongest pairs",
    "Predicted against the structure",
    "Mutation effects",
    "Along the sequence",
    "Family against simulation",
    "Convergence",
    "Repeat this fit",
]


@pytest.fixture
def page_of(tmp_path):
    def write(fit, **options):
        write_report(fit, tmp_path / "report.html", **options)
        return (tmp_path / "report.html").read_text("utf-8")

    return write


def test_a_fit_gives_the_same_bytes_when_reloaded_and_on_more_threads(page_of, tmp_path):
    write_fit(simulated_fit(50), tmp_path)
    assert page_of(simulated_fit(50)) == page_of(ctmn_phylo.load_fit(tmp_path), threads=3)


def test_the_page_refers_to_nothing_outside_itself(page_of):
    page = page_of(simulated_fit(50))
    assert {link[:5] for link in re.findall(r'(?:href|src)="([^#][^"]*)"', page)} == {"data:"}
    assert not re.search(r"https?:|url\(|@import", page)


def test_writing_a_page_does_not_import_matplotlib():
    code = "import sys, ctmn_phylo.workflows.report; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "The fit converged."),
        ({}, "which flatters the gain"),
        ({"convergence": Convergence(False, 2, 0.25, (), (1.0, 2.0))}, "The fit did not converge."),
        ({"masked": MaskedCheck(99, -1.0, -0.9, 0.04)}, "Couplings help."),
        ({"masked": MaskedCheck(99, -1.0, -0.9, 0.04)}, "10.5% more probable"),
        ({"masked": MaskedCheck(99, -1.0, -0.9, 0.06)}, "no clear sign that couplings help"),
        ({"masked": MaskedCheck(99, -1.0, -1.1, 0.04)}, "Couplings make predictions worse."),
        ({"masked": None}, "Couplings were not tested."),
        ({"model": made_model(contacts=()), "contact_source": "none"}, "No couplings were fitted."),
        ({"notices": ()}, "The input was used as given."),
        ({"notices": ("Dropped 2 rows.", "Not UTF-8: \udcff")}, "Dropped 2 rows."),
    ],
)
def test_the_verdict_comes_first_and_follows_the_evidence(page_of, change, words):
    page = page_of(replace(made_fit(), **change))
    assert words in page[: page.index("<figure")]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("code", [0, GAP])
def test_a_family_without_variation_has_a_page_without_nan(page_of, code):
    fit = made_fit(focus=None)
    page = page_of(replace(fit, alignment=replace(fit.alignment, codes=np.full((3, 6), code, np.uint8))))
    assert "Family against simulation" in page
    assert not re.search(r"\b(nan|inf)\b", re.sub(r'base64,[^"]*', "", page))


def test_the_embedded_heat_map_has_the_colour_of_each_score(page_of):
    fit = made_fit()
    image = Image.open(io.BytesIO(b64decode(re.search(r'base64,([^"]*)', page_of(fit))[1]))).convert("RGB")
    heat = mutation_effects(fit.model, fit).charts[0].marks[0]
    cells = np.asarray(image.resize((6, 20), Image.Resampling.NEAREST))
    colours = [["#" + cell.tobytes().hex() for cell in row] for row in cells]
    assert colours == np.array(heat.scale.palette)[heat.scale.levels(heat.values)].tolist()
    assert cells.reshape(-1, 3)[heat.values.argmin()].sum() < 250 < 700 < cells[heat.values == 0].sum(axis=1).min()


def test_the_command_on_the_page_repeats_the_fit(page_of, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    alignment = shutil.copy(FAMILY / "alignment.fasta", "-it's $HOME; <b>.fasta")
    inputs = {
        "tree": shutil.copy(FAMILY / "tree.nwk", "a b.nwk"),
        "contacts": shutil.copy(FAMILY / "contacts.tsv", "-c"),
    }
    fit = ctmn_phylo.fit(alignment, output="first", **inputs, coupling_penalty=2, max_sweeps=3, threads=1)
    text = html.unescape(re.search(r"<pre><code>(.*?)</code>", page_of(fit), re.DOTALL)[1])
    program, *arguments = shlex.split(text.replace("\\\n", ""))
    assert (program, command(*arguments)[0]) == ("ctmn-phylo", 0)
    assert Path("refit/model.npz").read_bytes() == Path("first/model.npz").read_bytes()


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_a_shell_takes_names_in_the_command_as_text():
    name = "$(echo a) `echo b` 'c' \"d\" \\\n*"
    text = repeat_command({"function": "fit", "options": {"alignment": name, "focus": name}, "seed": 0}).text
    words = subprocess.run(["sh", "-c", f"printf '%s\\0' {text}"], capture_output=True, text=True, check=True).stdout
    assert words.split("\0")[2:7] == [name, "--focus", name, "--seed", "0"]


def test_inputs_that_were_objects_get_file_names():
    found = repeat_command({"function": "fit", "options": {"alignment": "<dict>", "tree": "<Tree>"}, "seed": 1})
    assert found.text == "ctmn-phylo fit alignment.fasta --tree tree.nwk --seed 1 --output refit"
    assert found.stand_ins == ["alignment.fasta", "tree.nwk"]


@given(st.floats(-1e3, 0), st.floats(0, 1e6))
def test_a_number_axis_holds_its_range_with_a_few_true_labels(low, high):
    axis = number_axis("", low, high)
    slack = 1e-6 * (axis.stop - axis.start)
    assert axis.start - slack <= low <= high <= axis.stop + slack
    assert 2 <= len(axis.ticks) <= 8
    for value, text in axis.ticks:
        assert float(text.replace("−", "-").replace(",", "")) == pytest.approx(value, abs=slack)


@given(st.sets(st.integers(-50, 3000), min_size=1), st.data())
def test_a_position_axis_labels_sites_with_their_own_positions(numbers, data):
    positions = np.array(sorted(numbers))
    axis = position_axis(positions, data.draw(st.integers(0, len(positions) - 1)), 40)
    assert axis.ticks
    assert all(axis.start < site < axis.stop and text == str(positions[site]) for site, text in axis.ticks)


_INSPECT = """
function pointAt(plot, across, down) {
  const box = plot.getBoundingClientRect();
  const place = { clientX: box.left + across * box.width, clientY: box.top + down * box.height };
  plot.dispatchEvent(new PointerEvent("pointermove", place));
  return page.getElementById("readout").textContent;
}
const seen = {
  headings: texts("article h2"),
  contact: pointAt(all("#contacts .plot")[0], ACROSS, DOWN),
  mutant: pointAt(all("#mutations .plot")[0], 0.001, 0.999),
  outside: [],
};
for (const width of [1100, 760, 360]) {
  frame.width = width;
  const edge = page.documentElement.clientWidth;
  const boxes = all("main *").filter((e) => !e.closest("[viewBox], output")).map((e) => e.getBoundingClientRect());
  seen.outside.push(boxes.filter((box) => box.left < 0 || box.right > edge).length);
  seen.narrowest = Math.min(...all(".plot").map((plot) => plot.getBoundingClientRect().width));
}
return seen;
"""


@pytest.mark.parametrize("n_sites", [50, 500])
def test_in_a_browser_every_panel_fits_the_window_and_answers_the_pointer(tmp_path, n_sites):
    fit = simulated_fit(n_sites)
    focus, network = fit.model.focus, fit.model.network
    write_report(fit, tmp_path / "report.html")
    i, j = network.contacts[-1].tolist()
    script = _INSPECT.replace("ACROSS, DOWN", f"{(j + 0.5) / n_sites}, {(i + 0.5) / n_sites}")
    seen = evaluate(tmp_path / "report.html", script, tmp_path)

    assert seen["headings"] == PANELS
    assert seen["outside"] == [0, 0, 0]
    assert seen["narrowest"] > 140
    strength = coupling_strengths(network.couplings)[-1]
    assert seen["contact"] == f"{focus[i]}{101 + i}–{focus[j]}{101 + j}: strength {strength:.2f}"
    mutant = f"{focus[0]}101R"
    scores = ctmn_phylo.score(fit)
    assert seen["mutant"] == f"{mutant}: {scores.score[scores.mutant.index(mutant)]:+.1f}"


def test_in_a_browser_the_text_of_users_stays_text(tmp_path):
    fit = made_fit()
    provenance = {"function": "fit", "options": {"alignment": MARKUP, "focus": MARKUP}, "seed": 1}
    fit = replace(
        fit,
        model=replace(fit.model, provenance=provenance, focus="<'\"&>W"),
        alignment=replace(fit.alignment, names=(MARKUP, "b", "c")),
        notices=(MARKUP,),
    )
    write_report(fit, tmp_path / "report.html")
    script = """const readouts = all("[data-readout]").map((plot) => JSON.parse(plot.dataset.readout).texts[0]);
        return [all("img").length, readouts, page.title, ...texts("h1, .facts li:nth-child(2), .finding li, pre")];"""
    images, readouts, *shown = evaluate(tmp_path / "report.html", script, tmp_path)
    assert images == 0
    assert readouts[-1].startswith("<24")
    assert [MARKUP in text for text in shown[:4]] == [True] * 4
    assert shlex.split(shown[4])[2] == MARKUP
