import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real families and files."""
    folder = os.environ.get("CTMN_PHYLO_DATA")
    if not folder:
        pytest.skip("needs real data: set CTMN_PHYLO_DATA to its folder")
    return Path(folder)


@pytest.fixture
def command(capsys):
    """Run a command line in this process; returns its exit status, standard output and standard error."""
    from ctmn_phylo.cli.main import run

    def run_and_capture(*arguments):
        status = run([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run_and_capture
