"""Matrix files: recognising, reading and writing them."""
