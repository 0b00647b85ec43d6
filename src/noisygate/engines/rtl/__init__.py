"""The exported Verilog under cocotb, held against the golden model."""
