#!/usr/bin/env bash
# A decoder of your own: its error rate as its registers fail, its weakest registers, and the
# same with those tripled.
set -euo pipefail
here="$(dirname "$0")"

for design in flip_decoder hardened; do
  echo "== $design"
  noisygate fer pg-21 --design "$here/$design.toml" --p 0.01 \
    --faults flip --eps-register 0,0.001 --max-frames 200000
  noisygate upsets pg-21 --design "$here/$design.toml" --p 0.01
done
