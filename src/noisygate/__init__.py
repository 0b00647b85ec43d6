"""LDPC decoders whose logic gates fail: Verilog, cocotb regressions and error rates.

The names in `__all__` are the whole Python interface. The modules below are internal.
"""

import lazy_loader

__version__ = "0.3.0"

# `__init__.pyi` lists the names. Each is imported on first use, so that commands start at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
