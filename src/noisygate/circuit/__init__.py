"""Logic on symbolic bits and words, traced once and lowered to lanes and to Amaranth."""
