"""A RAM behind an encoder and a decoder, with a scrubber."""
