#!/usr/bin/env bash
# From a matrix file to Verilog inside a design of your own, simulated and synthesized.
# It writes into the current folder. The design is a RAM that corrects its words as they are read.
set -euo pipefail
here="$(dirname "$0")"
design="$here/../../hw/example"
# Where `noisygate doctor --install` puts the tools in a virtual environment.
PATH="$(dirname "$(command -v noisygate)")/../eda/bin:$PATH"

noisygate verilog "$here/matrix.csv" --max-iterations 15 --faults flip --name pg7_decoder -o decoder.v

iverilog -o ram.vvp decoder.v "$design/protected_ram.v" "$design/protected_ram_bench.v"
vvp -N ram.vvp

yosys -q -p 'synth_ice40 -top protected_ram; tee -o cells.txt stat' decoder.v "$design/protected_ram.v"
grep SB_ cells.txt
