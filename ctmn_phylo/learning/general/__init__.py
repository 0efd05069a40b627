"""Learning general networks from trajectories, snapshots and tips, and the paper's baselines."""
