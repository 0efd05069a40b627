"""Filling the templates, which escape every value that is not marked safe."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from ctmn_phylo.formats.output import atomic_file
from ctmn_phylo.formats.text import PathLike

if TYPE_CHECKING:
    from jinja2 import Environment

REPORT_FILE = "report.html"


def write_page(path: PathLike, template: str, **values: object) -> None:
    """Write one self-contained page."""
    text = _templates().get_template(template).render(values)
    with atomic_file(path) as stream:
        # A file name that is not valid UTF-8 reaches us with lone surrogates.
        stream.write(text.encode(errors="backslashreplace"))


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    folder = Path(__file__).with_name("templates")
    environment = Environment(
        loader=FileSystemLoader(folder), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.globals["asset"] = lambda name: (folder / name).read_text(encoding="utf-8")
    return environment
