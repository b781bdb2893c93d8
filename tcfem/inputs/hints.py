"""The second half of an error message: what to write instead."""

import difflib
from collections.abc import Iterable

_MOST_LISTED = 30


def suggest(word: str, known: Iterable[str]) -> str:
    """Name the nearest of the `known` words, or list them."""
    by_lower = {name.lower(): name for name in known}
    if close := difflib.get_close_matches(word[:80].lower(), by_lower, n=1, cutoff=0.7):
        return f"Did you mean '{by_lower[close[0]]}'?"
    if not by_lower:
        return "None is defined."
    return f"Use one of: {', '.join(list(by_lower.values())[:_MOST_LISTED])}."


def quoted(value: object) -> str:
    """A user's value as it goes in a message: on one line, and short."""
    text = repr(value)
    return text if len(text) <= 70 else f"{text[:33]}...{text[-34:]}"
