# Sourced by `demo` and `test`: makes .venv in the checkout, and puts it on PATH.
# Usage: use_environment REQUIREMENT. PYTHON names the interpreter.
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

use_environment() {
    local venv="$checkout/.venv" python="${PYTHON:-python3}"
    local stamp="$venv/installed$1.toml"
    if [ ! -x "$venv/bin/pip" ]; then
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "ctmn-phylo needs Python 3.11 or later. Set PYTHON to such an interpreter." >&2
            exit 2
        fi
        "$python" -m venv "$venv"
    fi
    if ! cmp -s "$checkout/pyproject.toml" "$stamp"; then
        echo "Installing into $venv ..." >&2
        (cd "$checkout" && "$venv/bin/python" -m pip install --quiet --editable "$1")
        cp "$checkout/pyproject.toml" "$stamp"
    fi
    export PATH="$venv/bin:$PATH"
}
