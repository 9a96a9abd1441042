"""A symmetric eigendecomposition in standard ONNX operators, which have none.

It is Jacobi's method. Unlike a Newton iteration for the inverse square root, it yields the
eigenvalues themselves, so a graph drops empty directions by the same threshold as PyTorch does,
and networks that take matrix logarithms export too. Importing this module needs onnxscript.
"""

import math
from typing import Any

import numpy as np
from onnxscript import DOUBLE, INT64, ir, script
from onnxscript import opset18 as op


def round_robin(n: int) -> np.ndarray:
    """Give each index a partner in each round `(rounds, n)`, so that every pair meets once.

    For odd `n`, one index a round sits out as its own partner.
    """
    rounds = n - 1 + n % 2
    partners = (np.arange(rounds)[:, None] - np.arange(rounds)) % rounds
    if n % 2:
        return partners
    idle = partners == np.arange(rounds)
    return np.column_stack([np.where(idle, n - 1, partners), idle.argmax(1)])


@script()
def _diagonalise(
    matrices: DOUBLE[...],
    rows: DOUBLE[...],
    schedule: INT64[...],
    order: DOUBLE[...],
    identity: DOUBLE[...],
    steps: INT64,
) -> tuple[DOUBLE[...], DOUBLE[...]]:
    """Rotate all of a round's pairs at once. `rows` becomes the eigenvectors, as rows."""
    last = op.Constant(value_ints=[-1])
    for step in range(steps):
        partners = op.Gather(schedule, step, axis=0)
        side = op.Gather(order, step, axis=0)
        diagonal = op.ReduceSum(matrices * identity, last, keepdims=0)
        coupling = op.ReduceSum(matrices * op.Gather(identity, partners), last, keepdims=0)
        # Rounding leaves the two halves slightly unequal; a pair must agree on its angle.
        twice = coupling + op.Gather(coupling, partners, axis=-1)
        gap = op.Gather(diagonal, partners, axis=-1) - diagonal
        tied = 1.0 - op.Abs(op.Sign(gap))
        length = op.Abs(gap) + op.Sqrt(gap * gap + twice * twice)
        empty = 1.0 - op.Sign(length)
        tangent = (op.Sign(gap) + tied * side) * twice / (length + empty)
        cosine = 1.0 / op.Sqrt(1.0 + tangent * tangent)
        keep = op.Unsqueeze(cosine, last)
        take = op.Unsqueeze(cosine * tangent, last)
        half = op.Transpose(
            keep * matrices - take * op.Gather(matrices, partners, axis=1), perm=[0, 2, 1]
        )
        matrices = keep * half - take * op.Gather(half, partners, axis=1)
        rows = keep * rows - take * op.Gather(rows, partners, axis=1)
    return op.ReduceSum(matrices * identity, last, keepdims=0), rows


def eigh(A: Any, UPLO: str = "L", compute_v: bool = True) -> tuple[Any, Any]:
    """Translate `torch.linalg.eigh`: ascending eigenvalues, and eigenvectors as columns."""
    n = int(A.shape[-1])
    # Convergence is quadratic: about log2(n) + 4 sweeps reach float64's precision.
    schedule = np.tile(round_robin(n), (math.ceil(math.log2(n)) + 8, 1))
    identity, last = _constant(np.eye(n)), _constant(np.array([-1]))
    matrices = op.Reshape(op.Cast(A, to=ir.DataType.DOUBLE), _constant(np.array([-1, n, n])))
    # At unit scale no square of an entry that matters can underflow.
    size = op.ReduceMax(op.Abs(matrices), _constant(np.array([1, 2])), keepdims=1)
    size = op.Add(size, op.Sub(_constant(np.array(1.0)), op.Sign(size)))
    values, rows = _diagonalise(
        op.Div(matrices, size),
        op.Expand(identity, op.Shape(matrices)),
        _constant(schedule),
        _constant(np.sign(schedule - np.arange(n)).astype(np.float64)),
        identity,
        _constant(np.array(len(schedule))),
    )
    values = op.Mul(values, op.Squeeze(size, last))
    values, rank = op.TopK(values, _constant(np.array([n])), axis=-1, largest=0)
    rows = op.GatherElements(rows, op.Expand(op.Unsqueeze(rank, last), op.Shape(rows)), axis=1)
    values = op.Reshape(values, op.Shape(A, end=-1))
    vectors = op.Reshape(op.Transpose(rows, perm=[0, 2, 1]), op.Shape(A))
    return op.CastLike(values, A), op.CastLike(vectors, A)


def _constant(array: np.ndarray) -> Any:
    return op.Constant(value=ir.tensor(array))
