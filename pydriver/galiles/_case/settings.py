"""The values of a case, as the code that checks or uses them sees them."""

from typing import Any

from galiles._case import schema


class Settings:
    """Every key, as `settings.group.key`. `Case` adds how they are read, checked and written."""

    grid: schema.Grid
    time: schema.Time
    numerics: schema.Numerics
    physics: schema.Physics
    sgs: schema.Sgs
    surface: schema.Surface
    top: schema.Top
    forcing: schema.Forcing
    initial: schema.Initial
    frame: schema.Frame
    output: schema.Output
    parallel: schema.Parallel

    _values: dict[str, Any]  # every key, by "group.key"
    _given: frozenset[str]  # the keys that do not take their default

    def to_dict(self) -> dict[str, Any]:
        """Every value as used, by "group.key"."""
        return dict(self._values)
