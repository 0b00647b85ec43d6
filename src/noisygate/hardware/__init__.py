"""The decoders in Amaranth, and their export as Verilog."""
