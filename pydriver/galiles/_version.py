"""The release of galiles."""

__version__ = "0.1.0"
