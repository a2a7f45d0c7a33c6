"""Errors about files and formats."""

import difflib
from collections.abc import Iterable

from ckernels import HilgateError


class FormatError(HilgateError):
    """A file that cannot be read as what it was given for."""


class LinkError(HilgateError):
    """A target that does not answer as the link says."""


def suggest(wrong: str, names: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest one, or else what there is to choose from."""
    by_lower = {name.lower(): name for name in names}
    for near in difflib.get_close_matches(wrong.lower(), by_lower, n=1):
        return f"did you mean {by_lower[near]!r}?"
    listed = list(by_lower.values())
    if not listed:
        return "there are none"
    return f"use one of {', '.join(listed[:12])}{', ...' if len(listed) > 12 else ''}"
