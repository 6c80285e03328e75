"""What set-up tells the user. All of it goes to standard error, so that results stay clean."""

import sys


class SetupError(Exception):
    """Set-up cannot go on. The message gives the cause and what to do about it."""


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
