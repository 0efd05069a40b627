import csv
import runpy
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[1] / "scripts" / "paper_figure3.py"


def test_one_data_set_fills_the_table_and_shows_the_bias_of_dwell_times(tmp_path, monkeypatch, caplog):
    caplog.set_level("NOTSET", logger="ctmn_phylo")  # Restores the level that the script changes.
    monkeypatch.setattr(sys, "argv", [SCRIPT.name, "--datasets", "1", "-o", str(tmp_path / "figure")])
    runpy.run_path(str(SCRIPT), run_name="__main__")
    header, *rows = csv.reader((tmp_path / "figure" / "figure3.tsv").read_text().splitlines(), delimiter="\t")
    assert header == ["structure", "start", "method", "length", "median_kl", "q25", "q75"]
    assert len(rows) == 2 * 3 * 3 * 7
    longest = {tuple(row[:3]): float(row[4]) for row in rows if row[3] == "25000"}
    assert longest["correct", "uniform-short", "ctmn"] < 0.002
    assert longest["correct", "uniform-short", "markov-network"] > 0.03
    assert longest["partial", "equilibrium", "ctmn"] > 0.1
    assert (tmp_path / "figure" / "figure3.png").read_bytes().startswith(b"\x89PNG")
