"""Opening and saving models."""

import os
from pathlib import Path

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.formats.fit_folder import load_fit
from ctmn_phylo.formats.model_file import read_model, write_model
from ctmn_phylo.protein.model import Model


def load_model(model: str | os.PathLike | Model | Fit) -> Model:
    """Open a model file or a fit folder."""
    if isinstance(model, Model | Fit):
        return model.model if isinstance(model, Fit) else model
    return load_fit(model).model if Path(model).is_dir() else read_model(model)


def save_model(model: Model | Fit, output: str | os.PathLike) -> None:
    """Write a model file."""
    write_model(load_model(model), output)
