"""One step of Levenberg and Marquardt's method, in compiled code that allocates nothing.

For equations F(z) = 0 with the Jacobian J, the step d minimises |F + J d|^2 + damping |d|^2. With
no damping it is Newton's step. Damping shortens it, and keeps it finite where J is singular.
"""

from math import sqrt

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline, vectorised_kernel


@vectorised_kernel
def damped_step(
    residual: Floats, jacobian: Floats, damping: float, columns: Floats, step: Floats
) -> None:
    """Gram-Schmidt, which unlike the normal equations does not square J's condition number.

    Args:
        residual: (n,) F.
        jacobian: at least (n, n).
        columns: scratch of at least (n + 1, 3n + 1). Row j holds column j of J, then that of the
            damping, then the multiples of earlier columns that were taken out of it. Row n is -F.
        step: (n,) receives d.
    """
    size = len(residual)
    for unknown in range(size + 1):
        for equation in range(size):
            is_target = unknown == size
            entry = -residual[equation] if is_target else jacobian[equation, unknown]
            columns[unknown, equation] = entry
            columns[unknown, size + equation] = sqrt(damping) if equation == unknown else 0.0

    for unknown in range(size):
        column = columns[unknown, : size + unknown + 1]  # the rest of it is 0
        squared_length = dot(column, column)
        for later in range(unknown + 1, size + 1):
            multiple = dot(column, columns[later]) / squared_length
            columns[later, 2 * size + unknown] = multiple
            for index in range(len(column)):
                columns[later, index] -= multiple * column[index]

    for unknown in range(size - 1, -1, -1):
        step[unknown] = columns[size, 2 * size + unknown]
        for later in range(unknown + 1, size):
            step[unknown] -= columns[later, 2 * size + unknown] * step[later]


@inline
def dot(first: Floats, second: Floats) -> float:
    """Over the length of the first."""
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total
