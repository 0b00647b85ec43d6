# cocotb's standard flow. Run `make`, or `make SIM=verilator`.
SIM ?= icarus
COCOTB_TOPLEVEL = link
COCOTB_TEST_MODULES = link_tests
VERILOG_SOURCES = link.v link_decoder.v

ifeq ($(SIM),verilator)
# link.v leaves the decoder's fault ports open, for the injector.
COMPILE_ARGS += -Wno-PINMISSING
endif

include $(shell cocotb-config --makefiles)/Makefile.sim

link_decoder.v:
	noisygate verilog pg-21 --max-iterations 10 --faults flip \
		--interface axis --width 8 --reset async-low --name link_decoder -o $@
