"""Batches on the local cluster. Each run that fits something starts an interpreter, so the tests share runs."""

import gzip
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ctmn_phylo import InputError, batch, fit, load_fit, score, simulate
from ctmn_phylo.formats.alignments.stockholm import iter_stockholm_families
from ctmn_phylo.runtime.threads import available_cores
from ctmn_phylo.workflows.batch.options import share_cores
from ctmn_phylo.workflows.batch.store import open_store
from tests.made_batches import (
    QUICK,
    QUICK_FLAGS,
    models_of,
    random_rows,
    runners_of,
    summary_of,
    wait_for,
    write_family,
)

OPTIONS = QUICK | {"score": True, "replicates": 2}


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """Three families, fitted by one worker; what was in place at each call of `progress`; and who ran."""
    home, seen, runners = tmp_path_factory.mktemp("batch"), [], set()
    for seed, (name, rows) in enumerate({"a": 6, "b": 12, "c": 9}.items()):
        write_family(home / "in" / name, seed, rows)

    def watch(stage, done, total):
        if stage == "Fitting families":
            seen.append("".join(sorted(models_of(home / "out"))))
            runners.update(runners_of(os.getpid()))

    result = batch(home / "in", output=home / "out", workers=1, progress=watch, **OPTIONS)
    return home, result, seen, runners


@pytest.fixture
def copy(first_run, tmp_path):
    """The input and output of the first run, moved elsewhere."""
    shutil.copytree(first_run[0], tmp_path, dirs_exist_ok=True)
    return tmp_path / "in", tmp_path / "out"


def test_a_family_equals_its_own_fit_score_and_simulation(first_run, tmp_path):
    home, result, *_ = first_run
    line = summary_of(home / "out")["b"]
    assert line == result.families[1] and (line.rows, line.sites, line.contacts) == (12, 8, 2)
    assert len({family.seed for family in result.families}) == 3
    alone = fit(**write_family(tmp_path / "b", 1, 12), output=tmp_path / "fit", seed=line.seed, **QUICK)
    score(alone, output=tmp_path / "fit" / "scores.csv")
    simulate(alone, output=tmp_path / "fit" / "simulated.fasta", imitate=True, replicates=2, seed=line.seed)
    for name in ("model.npz", "fit.json", "scores.csv", "simulated_2.fasta"):
        assert (home / "out" / "b" / name).read_bytes() == (tmp_path / "fit" / name).read_bytes()


def test_the_largest_go_first_through_one_process_that_leaves_nothing_behind(first_run):
    home, _, seen, runners = first_run
    assert seen == ["", "b", "bc", "abc"]
    assert len(runners) == 1 and not runners.pop().is_running()
    expected = {"a", "b", "c", "batch.json", "summary.tsv", "index.html", "pool.npz", ".lock"}
    assert {path.name for path in (home / "out").iterdir()} == expected


def test_a_finished_batch_is_left_alone_and_keeps_its_seed(first_run, copy):
    again = batch(copy[0], output=copy[1], proposal="lg", **OPTIONS)
    assert (again.reused, again.seed, again.families) == (3, first_run[1].seed, first_run[1].families)


def test_only_what_changed_is_redone_and_the_users_files_stay(copy):
    families, output = copy
    before = models_of(output)
    write_family(families / "a", seed=99)
    (output / "a" / "notes.txt").write_text("mine")
    (output / "b" / "model.npz").unlink()
    assert batch(families, output=output, workers=1, **OPTIONS).reused == 1
    assert {name for name, model in models_of(output).items() if model != before[name]} == {"a"}
    assert (output / "a" / "notes.txt").read_text() == "mine" and (output / "b" / "model.npz").exists()


def test_other_scores_and_replicates_keep_the_fits(first_run, copy):
    families, output = copy
    (output / "c" / "family.npz").write_bytes(bytes((output / "c" / "family.npz").stat().st_size))
    written = {name: (output / name / "model.npz").stat().st_mtime_ns for name in "abc"}
    result = batch(families, output=output, workers=1, replicates=3, **QUICK)
    assert [name for name in "abc" if (output / name / "model.npz").stat().st_mtime_ns != written[name]] == ["c"]
    assert not result.failed and not (output / "a" / "scores.csv").exists()
    assert (output / "a" / "simulated_3.fasta").exists()
    for name in ("a/simulated_2.fasta", "a/fit.json", "c/family.npz"):
        assert (output / name).read_bytes() == (first_run[0] / "out" / name).read_bytes()
    assert batch(families, output=output, replicates=3, **QUICK).reused == 3


def test_new_options_redo_all_and_a_failure_keeps_the_earlier_result(copy, command):
    families, output = copy
    (families / "a" / "alignment.fasta").write_text(">r0\nACD\n>r1\nAC\n")
    shutil.copy(output / "pool.npz", families.parent)
    status, _, messages = command("batch", families, "-o", output, "--pool", families.parent / "pool.npz", *QUICK_FLAGS)
    lines = summary_of(output)
    assert status == 1 and "0 already done" in messages and "Fitting families: 0/3" in messages
    assert [line.status for line in lines.values()] == ["failed", "ok", "ok"]
    assert "alignment.fasta" in lines["a"].error and "earlier run" in lines["a"].error
    assert (output / "a" / "scores.csv").exists() and not (output / "b" / "scores.csv").exists()
    assert "pool" in load_fit(output / "b").model.provenance["input_hashes"]


def test_a_manifest_from_a_plain_script_gives_the_same_models_in_any_order(first_run, tmp_path):
    home, result, *_ = first_run
    rows = [("../up", "a"), ("c", "c"), ("=SUM(A1)", "a"), ("lost", "none"), ("a", "a"), ("mine", "a")]
    files = ("alignment.fasta", "tree.nwk", "contacts.tsv")
    lines = [",".join([name, *(f"{home}/in/{folder}/{file}" for file in files)]) for name, folder in rows]
    (tmp_path / "list.csv").write_text("\n".join(["family,alignment,tree,contacts", *lines]))
    write_family(tmp_path / "out" / "mine")
    shutil.copy(home / "out" / "batch.json", tmp_path / "out")
    script = f"import ctmn_phylo\nprint(ctmn_phylo.batch('list.csv', output='out', seed={result.seed}, **{QUICK}))"
    (tmp_path / "script.py").write_text(script)
    run = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert run.stdout == "Batch(4 ok, 2 failed, in 'out')\n" and len(run.stderr.splitlines()) == 2
    summary, models = summary_of(tmp_path / "out"), models_of(tmp_path / "out")
    assert all(models[name] == models_of(home / "out")[name] for name in "ac")
    assert summary["../up"].folder in models and not (tmp_path / "up").exists()
    assert "no such file" in summary["lost"].error and "in the way" in summary["mine"].error
    assert "\n=" not in (tmp_path / "out" / "summary.tsv").read_text()


def test_a_stockholm_stream_with_a_bad_family_and_a_repeated_name(tmp_path):
    def entry(name, rows):
        return f"# STOCKHOLM 1.0\n#=GF ID {name}\n" + "".join(f"{n} {row}\n" for n, row in rows.items()) + "//\n"

    source = tmp_path / "pfam.gz"
    text = entry("x", random_rows(1)) + entry("bad", {"p": "ACD", "q": "AC"}) + entry("x", random_rows(2))
    source.write_bytes(gzip.compress(text.encode()))
    first, bad, second = batch(source, output=tmp_path / "out", workers=1, **QUICK).families
    assert (first.status, bad.status, second.family, second.status) == ("ok", "failed", "x_2", "ok")
    assert "pfam.gz (family 'bad')" in bad.error
    fit(next(iter_stockholm_families(source)), output=tmp_path / "alone", seed=first.seed, **QUICK)
    assert (tmp_path / "alone" / "model.npz").read_bytes() == models_of(tmp_path / "out")["x"]


@pytest.mark.parametrize(
    ("limit", "reason"), [({"time_limit": 2}, "time limit of 2 s"), ({"memory_limit": 0.5}, "memory")]
)
def test_a_family_over_its_allowance_fails_alone(tmp_path, limit, reason):
    write_family(tmp_path / "in" / "large", rows=2000, sites=1500)
    write_family(tmp_path / "in" / "small")
    large, small = batch(tmp_path / "in", output=tmp_path / "out", workers=1, **limit, **QUICK).families
    assert reason in large.error and small.status == "ok"
    assert not (tmp_path / "out" / "large").exists()


def test_a_process_that_dies_fails_its_family_alone(tmp_path):
    first = write_family(tmp_path / "in" / "first")["alignment"]
    first.write_text(first.read_text() + "\n" * 10**6)  # So that it looks largest.
    write_family(tmp_path / "in" / "large", rows=1000, sites=500)
    write_family(tmp_path / "in" / "small")

    def kill_after_the_first(stage, done, total):
        if (stage, done) == ("Fitting families", 1):
            (runner,) = runners_of(os.getpid())
            used = runner.cpu_times().user
            wait_for(lambda: runner.cpu_times().user > used + 0.05)
            runner.kill()

    result = batch(tmp_path / "in", output=tmp_path / "out", workers=1, progress=kill_after_the_first, **QUICK)
    assert [line.status for line in result.families] == ["ok", "failed", "ok"]
    assert "died of signal 9" in result.failed[0].error


def test_a_bad_option_stops_the_run_before_any_family(copy, command):
    status, _, messages = command("batch", copy[0], "-o", copy[0].parent / "new", "--coupling-penalty", "-1")
    assert status == 2 and "error: coupling_penalty is -1" in messages
    assert not (copy[0].parent / "new").exists()


def test_refusals(copy):
    families, output = copy
    for arguments, message in [
        ({"output": families}, "holds the input"),
        ({"output": output, "pool": output / "pool.npz"}, "holds the input"),
        ({"output": families / "x", "pool": output / "pool.npz", "acceptance": "metropolis"}, "learned with logistic"),
        ({"output": output, "workers": 0}, "workers is 0"),
        ({"output": output, "workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "only one"),
        ({"output": output, "time_limit": -1}, "time_limit is -1"),
        ({"output": output, "tree": "tree.nwk"}, "its own tree"),
    ]:
        with pytest.raises(InputError, match=message):
            batch(families, **arguments)
    with open_store(output), pytest.raises(InputError, match="Another batch"):
        batch(families, output=output)


@pytest.mark.parametrize("replaced", [False, True])
def test_a_replacement_that_was_cut_short_loses_nothing(copy, replaced):
    families, output = copy
    shutil.copytree(output / "a", output / ".replaced" / "a")
    (output / ".replaced" / "a" / "notes.txt").write_text("mine")
    if not replaced:
        shutil.rmtree(output / "a")
    assert batch(families, output=output, **OPTIONS).reused == 3
    assert (output / "a" / "notes.txt").exists() and not (output / ".replaced").exists()


@pytest.mark.parametrize("workers", [None, 1, 3, 999])
@pytest.mark.parametrize("threads", [None, 1, 3, 999])
def test_no_more_threads_than_cores(workers, threads):
    for n_jobs in (1, 5000):
        used_workers, used_threads = share_cores(workers, threads, n_jobs)
        assert 1 <= used_workers * used_threads <= available_cores()
    assert share_cores(None, None, 5000) == (available_cores(), 1)


def test_a_stored_version_1_folder_resumes(tmp_path):
    stored = Path(__file__).parent.parent / "stored"
    shutil.copytree(stored / "batch_v1", tmp_path / "out")
    shutil.copytree(stored / "batch_v1_input", tmp_path / "in")
    assert batch(tmp_path / "in", output=tmp_path / "out", **QUICK).reused == 1
