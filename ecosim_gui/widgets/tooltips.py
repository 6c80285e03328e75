"""Tooltips that show text as it is."""

import html


def plain_tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is HTML. This is, with nothing of `text` read as markup."""
    return f'<p style="white-space: pre-wrap">{html.escape(text)}</p>' if text else ""
