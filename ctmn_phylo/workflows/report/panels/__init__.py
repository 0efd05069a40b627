"""The content of each plot: what is computed, how it is laid out, and its caption."""
