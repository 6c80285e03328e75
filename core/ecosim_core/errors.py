"""The failures that EcoSim expects. Each message is written for the user."""


class EcoSimError(Exception):
    """Base of every expected failure."""


class InputError(EcoSimError, ValueError):
    """A file, equation, value or option cannot be used. The command line exits with status 2."""


class EquationError(InputError):
    """A mistake at a place in the equations. Lines and columns count from 1."""

    def __init__(self, problem: str, line: int, column: int) -> None:
        super().__init__(problem, line, column)
        self.problem = problem
        self.line = line
        self.column = column

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column}: {self.problem}"


class ComputationError(EcoSimError):
    """An analysis could not finish. The command line exits with status 1.

    `partial` is the analysis's usual result as far as it got, or None.
    """

    def __init__(self, message: str, partial: object = None) -> None:
        super().__init__(message)
        self.partial = partial


class Cancelled(EcoSimError):
    """Raised by a progress callback to stop the analysis that called it."""
