"""The time loop around the core: its events, frames, progress and stops."""
