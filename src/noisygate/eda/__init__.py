"""Finds and runs the simulators, Yosys and the FPGA tools."""
