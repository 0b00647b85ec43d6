# FPGA designs. Each target does its own set-up, and writes into build/.
BIN := ../.venv/bin
NOISYGATE := $(BIN)/noisygate
# The project's own simulators and Yosys come first, as they do for the commands.
TOOLS := PATH="$(abspath ../.venv/eda/bin):$$PATH"

# The emulators. Try: make bitstream-ecp5 ECP5_BOARD=ulx3s-85f FAULTS=flip
FAULTS ?= timing
ECP5_CODE ?= tanner-155
ECP5_BOARD ?= ulx3s-25f
ICE40_CODE ?= pg-21
ICE40_BOARD ?= ice40-hx8k-b-evn

.PHONY: bitstream bitstream-ecp5 bitstream-ice40 area example user-design setup clean

bitstream: bitstream-ecp5 bitstream-ice40

bitstream-ecp5: setup
	$(NOISYGATE) emulator build $(ECP5_CODE) --faults $(FAULTS) --board $(ECP5_BOARD) -o build/$(ECP5_BOARD).bit

bitstream-ice40: setup
	$(NOISYGATE) emulator build $(ICE40_CODE) --faults $(FAULTS) --board $(ICE40_BOARD) -o build/$(ICE40_BOARD).bin

# The table of area and clock rate in docs/fpga.md.
area: setup
	$(BIN)/python area.py

# Runs the command in the example's own header again.
example: setup
	cd example && ../$(BIN)/$$(sed -n 's|^// *\$$ ||p' pg7_decoder.v) --core

# Simulates and synthesizes a hand-written design around the example.
user-design: setup
	mkdir -p build
	$(TOOLS) iverilog -o build/protected_ram.vvp example/*.v
	$(TOOLS) vvp -N build/protected_ram.vvp
	$(TOOLS) yosys -q -p 'synth_ice40 -top protected_ram; tee -o build/protected_ram.txt stat' example/pg7_decoder.v example/protected_ram.v
	grep SB_ build/protected_ram.txt

setup:
	$(MAKE) -C .. setup

clean:
	rm -rf build
