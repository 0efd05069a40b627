"""The `ctmn-phylo` command: dispatch and exit status."""

import gc
import os
import sys
from collections.abc import Sequence

from cyclopts import App, CycloptsError, Parameter

from ctmn_phylo.cli.display import messages_on_stderr
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.version import __version__

COMMANDS = ("demo", "fit", "simulate", "score", "contacts", "ancestors", "convert", "batch")

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def _build_app(arguments: Sequence[str]) -> App:
    app = App(
        name="ctmn-phylo",
        help="Simulate and fit protein evolution with interacting sites, on a tree.",
        version=__version__,
        default_parameter=Parameter(negative=()),
        result_action="return_value",
    )
    for name in [arguments[0]] if arguments and arguments[0] in COMMANDS else COMMANDS:
        module = __import__(f"ctmn_phylo.cli.{name}", fromlist=[name])
        app.command(getattr(module, name), sort_key=COMMANDS.index(name))
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    try:
        with messages_on_stderr():
            return _build_app(arguments)(arguments, exit_on_error=False) or DONE
    except CycloptsError:  # Already printed.
        return BAD_INPUT
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (OSError, MemoryError) as error:
        print(f"error: {str(error) or 'out of memory'}", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        print("Interrupted; earlier results are intact.", file=sys.stderr)
        return INTERRUPTED


def main() -> None:
    """The entry point."""
    # Threads are ours to hand out; an idle BLAS pool would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make a few hundred thousand lasting objects; searching those for cycles takes a tenth of a short run.
    # A batch runs long, and would only pile up garbage.
    if "batch" not in sys.argv[1:2]:
        gc.set_threshold(100_000)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
