"""Prints modules that Yosys has lowered as Verilog that a person can review.

Yosys's own writer gives every gate a numbered wire. This one writes whole expressions, and adds
no logic: tests prove that what it prints is equivalent to what it was given.
"""
