"""Protein evolution with interacting sites: simulate it down a tree, and fit it to a family.

The names in `__all__`, and those of `ctmn_phylo.general` and `ctmn_phylo.plots`, are public and stable. Everything
else may change. They are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ctmn_phylo.version import __version__ as __version__

# Type checkers and editors read the first branch, and Python runs the second. A test keeps the two alike.
if TYPE_CHECKING:
    from ctmn_phylo import general as general
    from ctmn_phylo import plots as plots
    from ctmn_phylo.analysis.fit import Fit as Fit
    from ctmn_phylo.formats.models.fit_folder import load_fit as load_fit
    from ctmn_phylo.protein.model import Model as Model
    from ctmn_phylo.protein.pairs import RankedPairs as RankedPairs
    from ctmn_phylo.runtime.errors import InputError as InputError
    from ctmn_phylo.workflows.ancestors import Ancestors as Ancestors
    from ctmn_phylo.workflows.ancestors import ancestors as ancestors
    from ctmn_phylo.workflows.batch.run import Batch as Batch
    from ctmn_phylo.workflows.batch.run import batch as batch
    from ctmn_phylo.workflows.contacts import predict_contacts as predict_contacts
    from ctmn_phylo.workflows.convert import convert as convert
    from ctmn_phylo.workflows.demo import Demo as Demo
    from ctmn_phylo.workflows.demo import demo as demo
    from ctmn_phylo.workflows.fit import fit as fit
    from ctmn_phylo.workflows.models.loading import load_model as load_model
    from ctmn_phylo.workflows.models.loading import save_model as save_model
    from ctmn_phylo.workflows.models.making import make_model as make_model
    from ctmn_phylo.workflows.models.random import random_model as random_model
    from ctmn_phylo.workflows.score import Scores as Scores
    from ctmn_phylo.workflows.score import score as score
    from ctmn_phylo.workflows.simulate import Simulation as Simulation
    from ctmn_phylo.workflows.simulate import simulate as simulate
else:
    _HOMES = {
        "Ancestors": "workflows.ancestors",
        "Batch": "workflows.batch.run",
        "Demo": "workflows.demo",
        "Fit": "analysis.fit",
        "InputError": "runtime.errors",
        "Model": "protein.model",
        "RankedPairs": "protein.pairs",
        "Scores": "workflows.score",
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
    _MODULES = ("general", "plots")
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, *_MODULES, "__version__"]
