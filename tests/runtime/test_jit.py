"""The kernel cache, seen from fresh interpreters."""

import os
import subprocess
import sys

# Named as part of the package, whose modules are the only ones that the cache follows.
CALLEE = "from ctmn_phylo.runtime.jit import subroutine\n@subroutine\ndef inner():\n    return {}\n"
CALLER = (
    "from ctmn_phylo_callee import inner\nfrom ctmn_phylo.runtime.jit import kernel\n"
    "@kernel\ndef outer():\n    return inner()\n"
)
RUN = "import logging; logging.basicConfig(level=logging.INFO); from ctmn_phylo_caller import outer; print(outer())"


def run(folder, value, **environment):
    (folder / "ctmn_phylo_callee.py").write_text(CALLEE.format(value))
    if not (folder / "ctmn_phylo_caller.py").exists():
        (folder / "ctmn_phylo_caller.py").write_text(CALLER)
    environment = {name: text for name, text in os.environ.items() if name != "NUMBA_CACHE_DIR"} | environment
    done = subprocess.run(
        [sys.executable, "-B", "-c", RUN], cwd=folder, env=environment, capture_output=True, text=True, check=True
    )
    return int(done.stdout), "Compiling" in done.stderr


def test_the_cache_is_used_until_a_callee_in_another_file_changes(tmp_path):
    assert [run(tmp_path, value) for value in (1, 1, 2)] == [(1, True), (1, False), (2, True)]


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.write_text("a file, so that no folder can be made here")
    homes = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    assert [run(tmp_path, 3, **homes) for _ in range(2)] == [(3, True), (3, True)]
