"""Points of the workspace, in cm, as complex numbers: x + iy, with y pointing up.

Python's own complex arithmetic is some twenty times cheaper than numpy's on two numbers.
"""

WORKSPACE = 25.0
"""The side of the square workspace, whose centre is the origin."""
EDGE = WORKSPACE / 2


def confined(point: complex, edge: float = EDGE) -> complex:
    """The nearest point of the workspace."""
    if abs(point) <= edge:  # The usual case, and the cheapest to test.
        return point
    x, y = point.real, point.imag
    if -edge <= x <= edge and -edge <= y <= edge:
        return point
    return complex(min(max(x, -edge), edge), min(max(y, -edge), edge))


def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


def closest_approach(start: complex, end: complex, point: complex) -> float:
    """The least distance from ``point`` to the segment between ``start`` and ``end``."""
    step = end - start
    length = dot(step, step)
    share = min(max(dot(point - start, step) / length, 0), 1) if length else 0
    return abs(start + share * step - point)
