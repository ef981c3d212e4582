"""The 3-D tendencies that a script has set, and that the core holds until they are replaced."""

from collections.abc import Callable, Mapping

import numpy as np

from galiles._library import Array, Model

PREFIX = "tendency_"
"""With a variable's name, it names the stored array."""


class Held:
    """Which variables have such a tendency. The core needs the size of each to bound its step."""

    def __init__(self, model: Model, on_change: Callable[[], None]) -> None:
        self._model, self._on_change = model, on_change
        self._largest: dict[str, float] = {}

    def declare(self, name: str, largest: float | None) -> None:
        """Make room for a tendency whose largest magnitude on any rank is this; None removes it."""
        self._largest.pop(name, None)
        if largest is not None:
            self._largest[name] = largest
        self._model.put({f"{name}:held": [] if largest is None else largest})
        self._model.call("configure_model")
        self._on_change()

    def state(self) -> dict[str, Array]:
        return {name: np.array([largest]) for name, largest in sorted(self._largest.items())}

    def expect(self, state: Mapping[str, Array]) -> None:
        """Make room for the tendencies of a checkpoint, from its `state`."""
        for name, (largest,) in state.items():
            self.declare(name, float(largest))
