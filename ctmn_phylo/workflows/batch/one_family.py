"""What a runner does with one family: fit it, score and simulate from the fit, and leave a finished folder."""

import gzip
import secrets
import shutil
import time
import traceback
from pathlib import Path
from typing import Any

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.formats.alignments.stockholm import StockholmFamily
from ctmn_phylo.formats.batch.output_folder import Record, read_record, write_record
from ctmn_phylo.formats.batch.summary import OK, FamilySummary
from ctmn_phylo.formats.models.fit_folder import fit_files, load_fit
from ctmn_phylo.protein.alphabet import AMINO_ACIDS
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import collect_notices
from ctmn_phylo.workflows.batch.jobs import Job, Outcome, Plan
from ctmn_phylo.workflows.fit import fit
from ctmn_phylo.workflows.report.pages import REPORT_FILE
from ctmn_phylo.workflows.score import score
from ctmn_phylo.workflows.simulate import simulate

SCORES_FILE, SIMULATED_FILE = "scores.csv", "simulated.fasta"


def run_job(job: Job, plan: Plan) -> Outcome:
    """Make a family's folder in the workspace. Dask may run a job twice, so each attempt has a folder of its own."""
    folder, start = plan.workspace / secrets.token_hex(8), time.monotonic()
    try:
        result, earlier_seconds = _kept_fit(job, folder) or (_new_fit(_own_arguments(job), job.seed, folder, plan), 0.0)
        with collect_notices() as later_notices:
            _score_and_simulate(result, job.seed, folder, plan)
        notices = [*result.notices, *later_notices]
        files = {path.name: path.stat().st_size for path in sorted(folder.iterdir())}
        summary = _summary(job, result, len(notices), earlier_seconds + time.monotonic() - start)
        write_record(Record(job.request, files, summary, notices), folder)
    except Exception as error:  # Whatever it is, it must not stop the other families.
        shutil.rmtree(folder, ignore_errors=True)
        return job.failure(_reason(error), time.monotonic() - start)
    return folder


def rehearse(plan: Plan) -> None:
    """Fit a toy family, which checks the options and compiles or loads the kernels, at no real family's expense."""
    rows = {name: AMINO_ACIDS[: 20 - 3 * k] + AMINO_ACIDS[: 3 * k] for k, name in enumerate("abcd")}
    toy = {"alignment": rows, "tree": "((a:0.1,b:0.1):0.1,(c:0.1,d:0.1):0.1);", "focus": "a", "report": False}
    if not plan.fit_options.get("independent"):
        toy |= {"contacts": [[1, 10]], "screen": True}
    folder = plan.workspace / secrets.token_hex(8)
    _score_and_simulate(_new_fit(toy, 0, folder, plan), 0, folder, plan)
    shutil.rmtree(folder)


def _own_arguments(job: Job) -> dict[str, Any]:
    if job.origin is None:
        return job.arguments
    path, first_line = job.origin
    text = gzip.decompress(Path(job.arguments["alignment"]).read_bytes()).decode()
    return {"alignment": StockholmFamily(job.family, path, text, first_line)}


def _new_fit(arguments: dict[str, Any], seed: int, folder: Path, plan: Plan) -> Fit:
    return fit(**plan.fit_options | arguments, output=folder, seed=seed, threads=plan.threads)


def _kept_fit(job: Job, folder: Path) -> tuple[Fit, float] | None:
    """The earlier fit, copied into `folder`, and the seconds spent on it; None if there is none that can be read."""
    if job.fitted is None or (record := read_record(job.fitted)) is None:
        return None
    try:
        result = load_fit(job.fitted)
    except InputError:
        return None
    folder.mkdir()
    for path in (*fit_files(job.fitted), job.fitted / REPORT_FILE):
        if path.name in record.files:
            shutil.copy2(path, folder)
    return result, record.summary.seconds or 0.0


def _score_and_simulate(result: Fit, seed: int, folder: Path, plan: Plan) -> None:
    if plan.score:
        score(result, output=folder / SCORES_FILE)
    if plan.replicates:
        output = folder / SIMULATED_FILE
        simulate(result, output=output, imitate=True, replicates=plan.replicates, seed=seed, threads=plan.threads)


def _summary(job: Job, result: Fit, notices: int, seconds: float) -> FamilySummary:
    def rounded(number: float | None) -> float | None:
        return None if number is None else round(float(number), 5)

    return FamilySummary(
        job.family,
        OK,
        rows=result.alignment.n_rows,
        sites=result.alignment.n_sites,
        contacts=len(result.model.network.contacts),
        contact_source=result.contact_source,
        converged=bool(result.convergence.converged),
        sweeps=result.convergence.sweeps,
        masked_gain=rounded(None if result.masked is None else result.masked.gain),
        masked_gain_se=rounded(None if result.masked is None else result.masked.standard_error),
        notices=notices,
        seconds=round(seconds, 2),
        seed=job.seed,
        folder=job.folder,
    )


def _reason(error: Exception) -> str:
    if isinstance(error, InputError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "It ran out of memory. Use fewer --workers, or a lower --max-rows."
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"A fault in ctmn-phylo: {error!r} in {Path(place.filename).name}, line {place.lineno}. Please report it."
