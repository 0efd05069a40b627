"""Protein evolution with interacting sites: simulate it down a tree, and fit it to a family.

The names in `__all__`, and those of `ctmn_phylo.general` and `ctmn_phylo.plots`, are public and stable. Everything
else may change. They are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

from ctmn_phylo.version import __version__ as __version__

_HOMES = {
    "Fit": "analysis.fit",
    "InputError": "runtime.errors",
    "Model": "protein.model",
    "Simulation": "workflows.simulate",
    "ancestors": "workflows.ancestors",
    "batch": "workflows.batch.run",
    "convert": "workflows.convert",
    "demo": "workflows.demo",
    "fit": "workflows.fit",
    "load_fit": "formats.models.fit_folder",
    "load_model": "workflows.models.loading",
    "make_model": "workflows.models.making",
    "predict_contacts": "workflows.contacts",
    "random_model": "workflows.models.random",
    "save_model": "workflows.models.loading",
    "score": "workflows.score",
    "simulate": "workflows.simulate",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
