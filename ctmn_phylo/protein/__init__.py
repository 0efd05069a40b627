"""Amino acids, rate matrices, alignments, structures and the protein model."""
