"""The fixed surroundings of an iteration: the space, the oracle and the settings."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from .rows import Array
from .space import Space
from .step_rules import Adaptive, Constant, StepRule

T = TypeVar("T")

EUCLIDEAN = np.ones((1, 1))

# The core never calls a problem. It yields the oracle's requests and is sent the replies, so
# that one loop serves both `minimize` and ask and tell.
Program: TypeAlias = Generator[Any, Any, T]


class Oracle(Protocol):
    @property
    def precision(self) -> float:
        """The relative rounding error of the values."""

    def values(self, X: Array) -> Program[Array]:
        """The outputs Z, (N, k)."""

    def jacobian(self, X: Array) -> Program[tuple[Array, Array]]:
        """Z and its Jacobian, (N, k, n)."""

    def uncertainty(self, X: Array, Z: Array, unit: Array | float) -> Array | None:
        """The error of each gradient's norm, (N, k); None for exact derivatives."""

    def is_flat(self, zero: Array) -> Array:
        """The starts at which the objectives' zero gradients, (N, m), prove nothing."""


@dataclass(frozen=True)
class Settings:
    rule: StepRule
    normalize: bool = True
    tol: float | None = 1e-6
    ftol: float | None = None

    @classmethod
    def of(
        cls,
        step: float | StepRule | None,
        normalize: bool = True,
        tol: float | None = 1e-6,
        ftol: float | None = None,
    ) -> Settings:
        if step is None:
            # Beyond this limit a step crosses the box at once and only amplifies rounding.
            step = Adaptive(limit=1e4) if normalize else Adaptive()
        return cls(step if isinstance(step, StepRule) else Constant(step), normalize, tol, ftol)

    @property
    def searched(self) -> bool:
        return not isinstance(self.rule, Constant)


@dataclass(frozen=True)
class Context:
    space: Space
    oracle: Oracle
    settings: Settings

    @property
    def unit(self) -> Array | float:
        return self.space.unit if self.settings.normalize else 1.0

    @property
    def metric(self) -> Array:
        return self.space.metric if self.settings.normalize else EUCLIDEAN
