# Runs on the exported Verilog. Each target does its own set-up.
.PHONY: regress formal mutate bench emulator

regress formal mutate bench:
	$(MAKE) -C .. $@

# The real host code against the simulated board.
emulator:
	$(MAKE) -C .. setup
	cd .. && .venv/bin/python sim/emulator/run.py
