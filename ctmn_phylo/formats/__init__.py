"""One module per file format; the only layer that parses."""
