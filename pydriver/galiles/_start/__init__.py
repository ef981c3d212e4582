"""The state from which a case starts."""
