"""The contact screen: from an alignment to a ranking of all pairs of sites."""
