#!/usr/bin/env bash
# From a matrix file to a protected RAM, simulated in a bench of your own, and synthesized.
# It writes into the current folder.
set -euo pipefail
here="$(dirname "$0")"
# Where `noisygate doctor --install` puts the tools in a virtual environment.
PATH="$(dirname "$(command -v noisygate)")/../eda/bin:$PATH"

noisygate verilog "$here/matrix.csv" --decoder majority-syndrome --faults flip \
  --part memory --pipeline --depth 64 --name protected_ram -o protected_ram.v

iverilog -o ram.vvp protected_ram.v "$here/bench.v"
vvp -N ram.vvp

yosys -q -p 'synth_ice40 -top protected_ram; tee -o cells.txt stat' protected_ram.v
grep SB_ cells.txt
