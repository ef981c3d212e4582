"""A small valid case, as text and as values."""

from galiles._case import Case

CLEAN = """\
&grid
  nx = 16, ny = 12, nz = 10
  lx = 1600.0, ly = 1200.0, lz = 1000.0
/
&time
  end_time = 60.0
  cfl = 0.5
/
&numerics
  scheme = 'central4'
/
&physics
  thermo = 'dry'
/
&initial
  z = 0.0, 500.0, 1000.0
  u = -5.0, -5.0, -4.0
  thl = 300.0, 300.0, 303.0
/
"""

BOX = {"grid.nx": 16, "grid.ny": 12, "grid.nz": 10, "time.end_time": 60.0}
BOX |= {"grid.lx": 1600.0, "grid.ly": 1200.0, "grid.lz": 1000.0}


def box(changes=None):
    """The smallest case, with changes."""
    return Case.from_dict(BOX).updated(changes or {})
