"""What a batch reads and writes besides its families' own files."""
