"""The ranks: starting MPI, sharing a grid between them, and keeping them in agreement."""
