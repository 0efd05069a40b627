"""What a reader needs to know about a fit, in plain words."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.analysis.realism import Realism
from ctmn_phylo.learning.outcomes import Convergence
from ctmn_phylo.runtime.wording import counted

_CLEAR = 2  # Standard errors.


class Finding(NamedTuple):
    """A short answer, the evidence for it, and any list that belongs to it."""

    tone: Literal["good", "warning", "plain"]
    answer: str
    evidence: str
    points: Sequence[str] = ()


def judge(fit: Fit, realism: Realism) -> list[Finding]:
    """Whether the fit converged, whether couplings help, how its simulation compares, and what became of the input."""
    return [_convergence(fit.convergence), _couplings(fit), _resemblance(realism), _notices(fit.notices)]


def _convergence(course: Convergence) -> Finding:
    sweeps = counted(course.sweeps, "sweep")
    if course.converged:
        return Finding("good", "The fit converged.", f"The estimate had stopped moving after {sweeps}.")
    state = "was still moving" if course.movement else "had not yet been checked"
    advice = "Fit again with a higher --max-sweeps before you rely on it."
    return Finding("warning", "The fit did not converge.", f"The estimate {state} after {sweeps}. {advice}")


def _couplings(fit: Fit) -> Finding:
    masked = fit.masked
    if not len(fit.model.network.contacts):
        return Finding("plain", "No couplings were fitted.", "The model has no contacts, so each site evolves alone.")
    if masked is None or masked.gain is None or masked.standard_error is None:
        reason = "No residues were hidden to test them: the check was off, or the alignment is too small."
        return Finding("plain", "Couplings were not tested.", reason)
    gain, error = masked.gain, masked.standard_error
    evidence = (
        f"With couplings, the true amino acid was {abs(math.expm1(gain)):.1%} {'more' if gain >= 0 else 'less'} "
        f"probable at {counted(masked.residues, 'residue')} hidden from the fit (mean log-probability "
        f"{masked.coupled:.3f} against {masked.independent:.3f}; gain {gain:+.3f}\xa0±\xa0{error:.3f})."
    ).replace(" -", " −")
    if fit.contact_source == "predicted":
        evidence += " The contacts were predicted before any residue was hidden, which flatters the gain."
    if gain > _CLEAR * error:
        return Finding("good", "Couplings help.", evidence)
    if gain < -_CLEAR * error:
        advice = "Check the contacts' numbering, raise --coupling-penalty, or fit with --independent."
        return Finding("warning", "Couplings make predictions worse.", f"{evidence} {advice}")
    return Finding("plain", "There is no clear sign that couplings help.", f"{evidence} That could be chance.")


def _resemblance(realism: Realism) -> Finding:
    evidence = []
    if not math.isnan(realism.pair_r):
        evidence.append(f"For pair correlations, which are far noisier, r = {realism.pair_r:.2f}.")
    if len(realism.family.distances):
        simulated, real = realism.simulated.distances.mean(), realism.family.distances.mean()
        evidence.append(f"Two simulated sequences differ at {simulated:.0%} of sites, and two real ones at {real:.0%}.")
    if math.isnan(realism.site_r):
        return Finding("plain", "The family has too little in it to compare with a simulation.", " ".join(evidence))
    answer = f"Simulated and real site frequencies correlate with r = {realism.site_r:.2f}."
    return Finding("plain", answer, " ".join(evidence))


def _notices(notices: Sequence[str]) -> Finding:
    if not notices:
        return Finding("good", "The input was used as given.", "Nothing was dropped, renamed or chosen for you.")
    return Finding("plain", f"{counted(len(notices), 'notice')} on what was changed or chosen for you.", "", notices)
