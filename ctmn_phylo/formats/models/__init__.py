"""Model files, ours and other tools', and the fit folder."""
