"""Telling model files apart by their content."""

import re

from ctmn_phylo.formats.archive import ZIP_MAGIC
from ctmn_phylo.formats.models.adabmdca import looks_like_adabmdca, parse_adabmdca
from ctmn_phylo.formats.models.ccmpred import looks_like_braw, looks_like_raw, parse_braw, parse_raw
from ctmn_phylo.formats.models.model_file import parse_model
from ctmn_phylo.formats.models.plmc import looks_like_plmc, parse_plmc
from ctmn_phylo.formats.models.potts import Potts
from ctmn_phylo.formats.text import PathLike, decode_text, read_bytes
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.errors import InputError

_CHOICES = (
    "Give a fit folder, a model.npz, plmc's binary parameters (its -o file), CCMpred's .braw or .raw, "
    "or adabmDCA's parameters."
)


def read_any_model(path: PathLike) -> Model | Potts:
    """Our model, or another tool's, from a file that may be compressed."""
    content = read_bytes(path)
    if content.startswith(ZIP_MAGIC):
        return parse_model(content, path)
    if looks_like_braw(content):
        return parse_braw(content, path)
    if looks_like_plmc(content):
        return parse_plmc(content, path)
    try:
        text = decode_text(content, path)
    except InputError:
        raise InputError(f"{path} is not a model, or is damaged. {_CHOICES}") from None
    del content
    first = re.search(r"^[ \t]*([^#\s].*)", text, re.MULTILINE)
    # One line at a time: a list of them would take several times the file's size.
    lines = (line[0] for line in re.finditer(r"^.*", text, re.MULTILINE))
    if first and looks_like_adabmdca(first[1]):
        return parse_adabmdca(lines, path)
    if first and looks_like_raw(first[1]):
        return parse_raw(lines, path)
    kind = (
        "empty" if first is None else "an alignment; `fit` makes a model of it" if first[1][0] == ">" else "not a model"
    )
    raise InputError(f"{path} is {kind}. {_CHOICES}")
