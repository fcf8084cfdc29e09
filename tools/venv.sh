# Sourced by run and test: `prepare [EXTRAS]` makes .venv and installs the project into it, again
# only when pyproject.toml has changed. Set PYTHON to choose the interpreter.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv="$root/.venv"

prepare() {
    local extras=${1:-} python=${PYTHON:-python3}
    local stamp="$venv/installed-${extras:-plain}"
    cmp -s "$root/pyproject.toml" "$stamp" && return
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        echo "error: streamsep needs Python 3.11 or later; install it, or set PYTHON to it" >&2
        exit 1
    fi
    echo "Installing into $venv. This happens once." >&2
    if [ ! -x "$venv/bin/pip" ] && ! "$python" -m venv "$venv"; then
        echo "error: cannot make a virtual environment; on Debian, install python3-venv" >&2
        exit 1
    fi
    "$venv/bin/pip" install --quiet --disable-pip-version-check --editable "$root${extras:+[$extras]}" >&2
    cp "$root/pyproject.toml" "$stamp"
}
