#!/usr/bin/env bash
# The whole CI job of a project that uses noisygate. Give it the path or git URL of noisygate.
set -euo pipefail
python3 -m venv .venv
.venv/bin/pip install pytest py-rattler "$1"
.venv/bin/noisygate doctor --install
.venv/bin/pytest --junitxml=report.xml
