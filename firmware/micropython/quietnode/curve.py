"""Linearises a probe, as ql_curve.c does."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Curve:
    """`points` has a converter's code and then the reading there, for each point in turn. The codes
    rise, and no line's width times its height may reach 2^30."""

    def __init__(self, points: "tuple[int, ...]") -> None:
        self._points = points

    def read(self, code: int) -> int:
        """-1 for a code before the first point or after the last: an open or a shorted probe."""
        points = self._points
        before, at = 0, len(points) - 2
        if code > points[at] or code < points[0]:
            return -1
        while at - before > 2:
            middle = (before + at) // 4 * 2
            if code > points[middle]:
                before = middle
            else:
                at = middle
        width, height = points[at] - points[at - 2], points[at + 1] - points[at - 1]
        moved = (abs(height) * (code - points[at - 2]) + width // 2) // width
        return points[at - 1] + (moved if height > 0 else -moved)


class Linearised:
    """Around a sensor that gives a converter's counts."""

    def __init__(self, sensor: "Any", points: "tuple[int, ...]") -> None:  # noqa: ANN401
        self._sensor, self._curve, self._code = sensor, Curve(points), [0]

    def read(self, into: "list[int]") -> bool:
        reading = self._curve.read(self._code[0]) if self._sensor.read(self._code) else -1
        if reading < 0:
            return False
        into[0] = reading
        return True
