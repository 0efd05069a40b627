"""The record of how a model was made."""

from collections.abc import Mapping
from typing import Any

from ctmn_phylo.formats.text import existing_path, file_digest
from ctmn_phylo.version import __version__


def describe_origin(
    function: str, options: Mapping[str, Any], *, inputs: Mapping[str, object] | None = None, **facts: Any
) -> dict[str, Any]:
    """A model's ``provenance``. Those of `inputs` that are files go in by role and hash, never by where they lay."""
    paths = {role: path for role, item in (inputs or {}).items() if (path := existing_path(item)) and path.is_file()}
    hashes = {"input_hashes": {role: file_digest(path) for role, path in paths.items()}} if paths else {}
    return {"version": __version__, "function": function, "options": dict(options)} | facts | hashes
