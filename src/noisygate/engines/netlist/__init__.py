"""The netlist engine: the exported Verilog as gates and flip-flops, in 512 lanes."""
