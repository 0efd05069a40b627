"""The functions of `ctmn_phylo.general` that take files, trees or protein models."""
