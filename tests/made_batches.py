"""Tiny families for batches, and ways to watch a batch's processes."""

import time

import numpy as np
import psutil

from ctmn_phylo.formats.batch.summary import read_summary

QUICK = {"max_sweeps": 1, "masked_share": 0, "equilibrium_weight": 0, "report": False}
QUICK_FLAGS = ["--max-sweeps", "1", "--masked-share", "0", "--equilibrium-weight", "0", "--no-report"]


def random_rows(seed, rows=6, sites=8):
    letters = np.random.default_rng(seed).choice(list("ACDEK"), (rows, sites))
    return {f"r{row}": "".join(sequence) for row, sequence in enumerate(letters)}


def write_family(folder, seed=0, rows=6, sites=8):
    """Returns the arguments with which `fit` reads it."""
    folder.mkdir(parents=True, exist_ok=True)
    sequences = random_rows(seed, rows, sites)
    files = {"alignment": "alignment.fasta", "tree": "tree.nwk", "contacts": "contacts.tsv"}
    files = {role: folder / name for role, name in files.items()}
    files["alignment"].write_text("".join(f">{name}\n{row}\n" for name, row in sequences.items()))
    files["tree"].write_text("(" + ",".join(f"{name}:0.5" for name in sequences) + ");")
    files["contacts"].write_text("i\tj\n1\t5\n2\t8\n")
    return files


def summary_of(output):
    return {line.family: line for line in read_summary(output / "summary.tsv")}


def models_of(output):
    return {path.parent.name: path.read_bytes() for path in output.glob("[!.]*/model.npz")}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result


def runners_of(pid):
    def is_runner(process):
        try:
            return "ctmn_phylo.workflows.batch.runner" in process.cmdline()
        except psutil.Error:
            return False

    return list(filter(is_runner, psutil.Process(pid).children()))


def have_ended(processes):
    def has_ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))
