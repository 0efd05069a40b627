"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

Output = Annotated[Path, Parameter(name=["--output", "-o"], allow_leading_hyphen=True)]
Seed = Annotated[int | None, Parameter(help="Seed of all randomness. By default a fresh one, which is reported.")]
Threads = Annotated[int | None, Parameter(help="Threads to use; results do not depend on it. Default: up to 8.")]
