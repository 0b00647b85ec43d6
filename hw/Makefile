# FPGA designs. Each target does its own set-up, and writes into build/.
BIN := ../.venv/bin
NOISYGATE := $(BIN)/noisygate
MEMORY ?= ols:k=64,t=2 --decoder majority-syndrome --part memory --pipeline --name protected_ram

# The emulators. Try: make bitstream-ecp5 ECP5_BOARD=ulx3s-85f FAULTS=flip
FAULTS ?= timing
ECP5_CODE ?= tanner-155
ECP5_BOARD ?= ulx3s-25f
ICE40_CODE ?= pg-21
ICE40_BOARD ?= ice40-hx8k-b-evn

.PHONY: bitstream bitstream-ecp5 bitstream-ice40 area memory setup clean

bitstream: bitstream-ecp5 bitstream-ice40

bitstream-ecp5: setup
	$(NOISYGATE) emulator build $(ECP5_CODE) --faults $(FAULTS) --board $(ECP5_BOARD) -o build/$(ECP5_BOARD).bit

bitstream-ice40: setup
	$(NOISYGATE) emulator build $(ICE40_CODE) --faults $(FAULTS) --board $(ICE40_BOARD) -o build/$(ICE40_BOARD).bin

# The table of area and clock rate in docs/fpga.md.
area: setup
	$(BIN)/python area.py

# The protected memory of docs/memory.md: its Verilog and FuseSoC core, its regression, its size.
memory: setup
	$(NOISYGATE) verilog $(MEMORY) -o build/protected_ram.v --core
	$(NOISYGATE) verify $(MEMORY) --verilog build/protected_ram.v
	$(NOISYGATE) synth $(MEMORY) --target ecp5

setup:
	$(MAKE) -C .. setup

clean:
	rm -rf build
