"""Alignment files: a parser for each format, and one writer."""
