"""Everything a run writes, apart from its checkpoints, namelist and log."""

from galiles._output.file_names import superseded_folder
from galiles._output.recorder import Recorder

__all__ = ["Recorder", "superseded_folder"]
