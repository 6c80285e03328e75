"""The engine's messages, as the window shows them."""

import re

from ecosim_core.model import names

with_symbols = names.unquoted


def in_quotes(message: str) -> str:
    """`message` with its backquotes as quotation marks, for text that is to be typed as shown."""
    return re.sub(r"`([^`]*)`", r"“\1”", message)
