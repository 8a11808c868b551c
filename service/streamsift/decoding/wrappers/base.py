"""The interface of a wrapper: a form in which some producer writes one value."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar


class Wrapper(ABC):
    """Recognises its form from the value alone."""

    name: ClassVar[str]
    takes: ClassVar[tuple[type, ...]]  # the types of the values that it is asked about

    def may_have_key(self, key: str) -> bool:
        """The fast path does not ask about an object that has a key for which every wrapper says no."""
        return dict in self.takes

    @abstractmethod
    def unwrap(self, value: Any) -> Any:
        """The value inside, which may be wrapped again; the same object if it does not have this form."""
