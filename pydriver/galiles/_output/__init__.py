"""Everything a run writes, apart from its checkpoints, namelist and log."""

from galiles._output.file_names import superseded_folder
from galiles._output.recorder import Recorder
from galiles._output.size import disk_bytes

__all__ = ["Recorder", "disk_bytes", "superseded_folder"]
