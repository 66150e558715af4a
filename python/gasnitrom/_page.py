"""The HTML report."""

from . import _native
from ._types import Path


class Page:
    """What `gasnitrom report` writes. A notebook shows it."""

    def __init__(self, compiled: _native.Page) -> None:
        self._page = compiled

    @property
    def html(self) -> str:
        """The whole document, which loads nothing."""
        return self._page.html()

    def save(self, path: Path) -> None:
        """Write the document, to a name that ends in `.html`."""
        self._page.save(path)

    def _repr_html_(self) -> str:
        return self._page.fragment()
