"""What a fitted model says: mutation scores, ancestors and checks."""
