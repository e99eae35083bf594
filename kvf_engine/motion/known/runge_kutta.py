"""The classical Runge-Kutta step."""

from collections.abc import Callable

from kvf_engine.arrays import Floats


def runge_kutta(
    field: Callable[[Floats, float], Floats], points: Floats, start: float, end: float
) -> Floats:
    step, middle = end - start, (start + end) / 2
    first = field(points, start)
    second = field(points + step / 2 * first, middle)
    third = field(points + step / 2 * second, middle)
    return points + step / 6 * (first + 2 * (second + third) + field(points + step * third, end))
