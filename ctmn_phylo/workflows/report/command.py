"""The shell command that repeats a fit."""

import re
import shlex
from typing import Any, NamedTuple

_STAND_INS = {
    "alignment": "alignment.fasta",
    "tree": "tree.nwk",
    "structure": "structure.pdb",
    "contacts": "contacts.tsv",
    "pool": "pool.npz",
    "proposal": "proposal.dat",
}
_OBJECT = re.compile(r"<\w+>")
_LINE_LENGTH = 96


class Command(NamedTuple):
    """A command for a POSIX shell, and the files in it that stand for inputs which were not files of their own."""

    text: str
    stand_ins: list[str]


def repeat_command(provenance: dict[str, Any]) -> Command | None:
    """The command for a model's provenance, with defaults spelled out in case they change; None if it records none."""
    if provenance.get("function") != "fit" or "alignment" not in provenance.get("options", {}):
        return None
    options = provenance["options"] | {"seed": provenance.get("seed"), "output": "refit"}
    stand_ins = {role: name for role, name in _STAND_INS.items() if _OBJECT.fullmatch(str(options.get(role)))}
    options |= stand_ins
    if "proposal" in provenance.get("input_hashes", {}):
        options["proposal"] = f"./{options['proposal']}"  # The file may be called like a built-in matrix.
    alignment = str(options.pop("alignment"))
    lines = ["ctmn-phylo fit " + shlex.quote(f"./{alignment}" if alignment.startswith("-") else alignment)]
    for words in (_option(name, value) for name, value in options.items() if value is not None and value is not False):
        if len(lines[-1]) + len(words) < _LINE_LENGTH:
            lines[-1] += " " + words
        else:
            lines.append("  " + words)
    return Command(" \\\n".join(lines), list(stand_ins.values()))


def _option(name: str, value: object) -> str:
    flag = shlex.quote("--" + name.replace("_", "-"))
    if value is True:
        return flag
    return flag + ("=" if str(value).startswith("-") else " ") + shlex.quote(str(value))
