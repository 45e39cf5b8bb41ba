"""What the oracle asks for, and what it is told."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..core.context import Program
from ..core.rows import Array

T = TypeVar("T")

VALUES = "values"
ANALYTIC = "analytic"
AUTOGRAD = "autograd"
DIFFERENCES = "finite-difference"
GRADIENTS = ("auto", ANALYTIC, AUTOGRAD, DIFFERENCES)


@dataclass
class Request:
    X: Array
    kind: str = VALUES  # or ANALYTIC or AUTOGRAD, for a Jacobian as well
    batch: int = 0  # points in one traced call of an elementwise function; 0: plain, one by one


@dataclass
class Reply:
    Z: Array
    J: Array | None = None  # infinite where the source gave nothing
    n_eval: int = 0
    failure: str | None = None  # why the trace failed

    # The size of the tapes. It stands in for time, so that "auto" chooses the same every run.
    calls: int = 0
    nodes: int = 0
    scalars: int = 0
    numbers: int = 0


def run(program: Program[T], serve: Callable[[Request], Reply]) -> T:
    """Drive a program to its end. NaN and infinity are data here, so NumPy stays quiet."""
    reply = None
    with np.errstate(all="ignore"):
        while True:
            try:
                request = program.send(reply)
            except StopIteration as stop:
                return stop.value
            reply = serve(request)
