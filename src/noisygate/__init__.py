"""LDPC decoders whose logic gates fail."""

__version__ = "0.1.0"
