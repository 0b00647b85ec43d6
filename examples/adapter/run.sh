#!/usr/bin/env bash
# A decoder behind a register bus. The adapter drives the bus, and only the decoder can fail.
set -euo pipefail
here="$(dirname "$0")"

noisygate fer pg-7 --design "$here/adapter.toml" --p 0.01 \
  --faults flip --eps-register 0,0.001 --max-frames 100000
noisygate upsets pg-7 --design "$here/adapter.toml" --p 0.01 --trials 500
