"""Trees as arrays, and the bridge to ete3."""
