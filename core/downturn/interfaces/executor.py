"""Executor: who runs the blocks of a simulation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Self, TypeVar

if TYPE_CHECKING:
    from downturn.execution.blocks import Block

Shared = TypeVar("Shared")
Result = TypeVar("Result")


class Executor(ABC):
    """A context manager: entering connects to the workers, and leaving releases them."""

    @abstractmethod
    def map(
        self, task: "Callable[[Shared, Block], Result]", shared: Shared, blocks: "Sequence[Block]", label: str
    ) -> Iterator[Result]:
        """Yield `task(shared, block)` in the order of `blocks`, holding only a few results at a time."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        return None
