"""What every layer stands on: errors, messages, compilation, random streams and threads."""
