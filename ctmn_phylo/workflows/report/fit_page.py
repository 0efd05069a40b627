"""The report on one fit."""

from typing import NamedTuple

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.analysis.realism import measure_realism
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.runtime.wording import counted
from ctmn_phylo.workflows.report.chart import Panel
from ctmn_phylo.workflows.report.command import repeat_command
from ctmn_phylo.workflows.report.pages import write_page
from ctmn_phylo.workflows.report.panels import checks, contacts, sites
from ctmn_phylo.workflows.report.svg import charts_html
from ctmn_phylo.workflows.report.verdict import judge

_CONTACT_SOURCES = {"structure": " from the structure", "given": ", as given", "predicted": ", predicted"}


class Section(NamedTuple):
    """Panels that share a link in the page's table of contents."""

    name: str
    panels: list[Panel]


def write_report(fit: Fit, path: PathLike, *, threads: int = 1) -> None:
    """Write a fit's report as one HTML file that needs no network. The same fit always gives the same bytes."""
    model, provenance = fit.model, fit.model.provenance
    realism = measure_realism(fit, seed=imitation_seed(fit), threads=threads)
    sections = [
        Section("Contacts", _contact_panels(fit)),
        Section("Mutations", [sites.mutation_effects(model, fit)]),
        Section("Conservation", [sites.conservation(fit)]),
        Section("Simulation", [checks.realism(realism)]),
        Section("Convergence", [checks.convergence(fit.convergence)]),
    ]
    write_page(
        path,
        "report.html",
        title=_title(fit),
        facts=_facts(fit),
        findings=judge(fit, realism),
        sections=[section for section in sections if section.panels],
        draw=charts_html,
        command=repeat_command(provenance),
        record=_record(fit),
        hashes=sorted(provenance.get("input_hashes", {}).items()),
    )


def imitation_seed(fit: Fit) -> int:
    """The seed of the simulation that a fit is compared with: the fit's own."""
    return fit.model.provenance.get("seed", 0)


def _contact_panels(fit: Fit) -> list[Panel]:
    if not len(fit.model.network.contacts):
        return []
    panels = (contacts.contact_map(fit.model), contacts.strongest_pairs(fit.model), contacts.predicted_contacts(fit))
    return [panel for panel in panels if panel is not None]


def _title(fit: Fit) -> str:
    name = str(fit.model.provenance.get("options", {}).get("alignment", "<>"))
    return "Fit of a protein family" if name.startswith("<") and name.endswith(">") else f"Fit of {name}"


def _facts(fit: Fit) -> list[str]:
    rows, n_contacts = fit.alignment, len(fit.model.network.contacts)
    along = f"along {rows.names[rows.focus]}" if rows.focus is not None else "along the focus"
    numbering = f"numbered {rows.positions[0]}–{rows.positions[-1]} {along if fit.model.focus else 'by column'}"
    return [
        counted(rows.n_rows, "row"),
        f"{counted(rows.n_sites, 'site')}, {numbering}",
        counted(n_contacts, "contact") + _CONTACT_SOURCES.get(fit.contact_source, "") if n_contacts else "no contacts",
        f"tree length {fit.tree.length:,.1f} substitutions per site",
    ]


def _record(fit: Fit) -> list[tuple[str, object]]:
    provenance = fit.model.provenance
    versions = {"ctmn-phylo": provenance.get("version", "unknown")} | dict(
        sorted(provenance.get("libraries", {}).items())
    )
    return [
        ("Versions", ", ".join(f"{name} {version}" for name, version in versions.items())),
        ("Seed", provenance.get("seed", "unknown")),
    ]
