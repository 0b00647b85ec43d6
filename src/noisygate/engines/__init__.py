"""The four engines, which agree bit for bit: golden, fast, netlist and rtl."""

ENGINES = ("golden", "fast", "rtl", "netlist")
