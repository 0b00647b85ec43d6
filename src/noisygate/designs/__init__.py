"""Any decoder's Verilog: its sources, its cells and registers, and how to drive its ports."""
