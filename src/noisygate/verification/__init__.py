"""Checks Verilog against a reference: scenarios, coverage and comparisons."""
