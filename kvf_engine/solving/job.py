"""What is solved, wherever that happens."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]

# A frozen dataclass of plain data. It may have a `cost`: the seconds that it expects to take.
Job = Callable[[], Arrays]
