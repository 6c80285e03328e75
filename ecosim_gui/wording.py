"""The engine's messages, as the window shows them."""

import re

from ecosim_core.model import names


def with_symbols(message: str) -> str:
    """`message` with the names between its backquotes as they are shown: β₁ for `beta1`."""

    def shown(quoted: re.Match[str]) -> str:
        return re.sub(r"[^\W\d]\w*", lambda name: names.display(name[0]), quoted[1])

    return re.sub(r"`([^`]*)`", shown, message)


def in_quotes(message: str) -> str:
    """`message` with its backquotes as quotation marks, for text that is to be typed as shown."""
    return re.sub(r"`([^`]*)`", r"“\1”", message)
