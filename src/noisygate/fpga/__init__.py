"""Onto an FPGA: synthesis reports, and an emulator that measures error rates by itself."""
