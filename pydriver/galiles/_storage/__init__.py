"""Run folders and checkpoints, and how a run continues from them."""
