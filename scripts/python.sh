# shellcheck shell=bash
# Sourced by checks that are written in Python. Puts their packages, from PyPI, into target/venv,
# and that on the PATH.
venv=$PWD/target/venv
if ! cmp --silent scripts/requirements.txt "$venv/requirements.txt"; then
    echo "installing into target/venv: $(xargs <scripts/requirements.txt)"
    python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check --no-compile \
        --requirement scripts/requirements.txt
    cp scripts/requirements.txt "$venv"
fi
export PATH=$venv/bin:$PATH

# lint_python FOLDER
lint_python() {
    ruff check --quiet --no-cache "$1"
    ruff format --quiet --no-cache --diff --line-length 100 "$1"
    mypy --strict --no-error-summary --cache-dir target/mypy "$1"
}
