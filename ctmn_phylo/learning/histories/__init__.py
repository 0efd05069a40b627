"""The exact sampler of histories on a tree, given what was observed at its nodes."""
