"""Numbers, names, ranges and matrices, read as people type them."""
