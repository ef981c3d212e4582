"""Files, restarts and scripts' blocks in every layout, and writes that fail inside MPI-IO."""

from pathlib import Path

from driver_support import DRIVER_PATH
from support import mpi_python


def test_files_restarts_and_blocks_in_every_layout(tmp_path):
    # MPICH reads a colon as a file system's name, and Open MPI has had trouble with long paths.
    folder = tmp_path / "12:30" / ("long" * 60)
    result = mpi_python(6, Path(__file__).with_name("on_six_ranks.py"), folder)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("passed") == 6


SHORT_WRITES = """
import errno, resource, sys
from pathlib import Path
import numpy as np
from galiles._ranks.mpi import MPI
from galiles._ranks.shared_file import writing

comm, path = MPI.COMM_WORLD, Path(sys.argv[1])
usual = resource.getrlimit(resource.RLIMIT_FSIZE)
path.touch()
# Once the room is reserved, rank 1 can write none of its part, some of it, or all.
for limit in (4000, 12000, 16000):
    try:
        with writing(comm, path, 16000) as file:
            if comm.rank == 1:
                resource.setrlimit(resource.RLIMIT_FSIZE, (limit, usual[1]))
            file.write(8000 * comm.rank, np.full(1000, limit))
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    except OSError as error:
        assert (error.errno, error.filename) == (errno.EFBIG, str(path)) and limit < 16000
    else:
        assert (np.fromfile(path, int) == 16000).all()
    comm.Barrier()
"""


def test_a_write_that_fails_inside_mpi_raises_its_cause_on_every_rank(tmp_path):
    result = mpi_python(2, SHORT_WRITES, tmp_path / "file")
    assert result.returncode == 0, result.stderr


LEFT_OPEN = """
import time
from driver_support import small_case
from galiles import Simulation

sim = Simulation(small_case(parallel=dict(ranks_x=2)))
whole = sim.field("thl")
if sim.comm.rank == 0:
    time.sleep(0.3)
    print((sim.local_field("thl") == whole[sim.block("thl")]).all())
"""


def test_one_rank_gets_its_block_after_the_others_have_reached_the_end_of_the_script():
    result = mpi_python(2, LEFT_OPEN, env=DRIVER_PATH)
    assert (result.returncode, result.stdout, result.stderr) == (0, "True\n", "")
