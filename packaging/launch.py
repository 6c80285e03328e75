"""The commands of start.py."""

import os
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import qt_libraries
import rivals
from console import SetupError, say
from environment import Environment

USAGE = """\
usage: python3 packaging/start.py [COMMAND]

Sets up .venv if needed, and then:
  (nothing)            opens the window; with no display, writes the default study to a folder
  FILE                 opens a model file in the window
  --self-test FOLDER   tries the real window and saves screenshots in FOLDER
  cli ...              runs ecosim-cli
  test ...             runs the linter, the type checker and the tests (arguments go to pytest)
  bench ...            installs the peers and runs the benchmarks
  bundle               builds dist/EcoSim and this system's installer"""

BAD_INPUT = 2
INTERRUPTED = 130  # what shells report for Ctrl+C


def main(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status."""
    try:
        return _dispatch(Environment(Path(__file__).resolve().parent.parent), arguments)
    except SetupError as error:
        say(str(error))
    except OSError as error:
        say(f"EcoSim could not start: {error}")
    except KeyboardInterrupt:
        say("Interrupted. It is safe to run the command again.")
        return INTERRUPTED
    return 1


def _dispatch(environment: Environment, arguments: Sequence[str]) -> int:
    match arguments:
        case ["-h" | "--help" | "help", *_]:
            print(USAGE)
            return 0
        case ["cli", *rest]:
            environment.prepare()
            return _hand_over(environment, [environment.program("ecosim-cli"), *rest])
        case ["test", *rest]:
            return _test(environment, rest)
        case ["bench", *rest]:
            environment.prepare()
            rivals.install(environment)
            return _script(environment, "tests/benchmarks/run.py", rest)
        case ["bundle", *rest]:
            return _script(environment, "packaging/bundle.py", rest)
        case [word, *_] if word.isalpha() and not Path(word).is_file():
            say(f"`{word}` is neither a command nor a file.\n\n{USAGE}")
            return BAD_INPUT
        case _:
            return _window(environment, arguments)


def _window(environment: Environment, arguments: Sequence[str]) -> int:
    """With no display, `ecosim` says so and writes the study to files, which needs no Qt."""
    environment.prepare()
    missing = qt_libraries.install_missing()
    if os.environ.get("WAYLAND_DISPLAY"):
        qt_libraries.require(missing, x11=False)
    elif os.environ.get("DISPLAY"):
        qt_libraries.require(missing, x11=True)
    return _hand_over(environment, [environment.program("ecosim"), *arguments])


def _test(environment: Environment, pytest_arguments: Sequence[str]) -> int:
    """Run every check, also after one has failed, so that one run shows all there is to mend."""
    environment.prepare()
    qt_libraries.require(qt_libraries.install_missing(), x11=False)
    checks = {
        "ruff check": ["ruff", "check", "."],
        "ruff format": ["ruff", "format", "--check", "."],
        "mypy": ["mypy"],
        "import-linter": ["lint-imports"],
        "pytest": ["pytest", "-n", "auto", *pytest_arguments],
    }
    variables = environment.variables()
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process of the tests compiles anew

    def run(program: str, *options: str) -> int:
        command = [environment.program(program), *options]
        return subprocess.call(command, cwd=environment.root, env=variables)

    # The first checks leave a core idle, and each process of the tests would compile for itself.
    failed = []
    with ThreadPoolExecutor() as pool:
        compiling = pool.submit(run, "python", "packaging/kernel_builds.py")
        for name, command in checks.items():
            say(f"== {name}")
            if name == "pytest" and compiling.result() != 0:
                failed.append("compiling the kernels")
            if run(*command) != 0:
                failed.append(name)
    say(f"Failed: {', '.join(failed)}." if failed else "All checks passed.")
    return 1 if failed else 0


def _script(environment: Environment, path: str, arguments: Sequence[str]) -> int:
    environment.prepare()
    qt_libraries.require(qt_libraries.install_missing(), x11=False)
    script = environment.root / path
    return _hand_over(environment, [environment.program("python"), str(script), *arguments])


def _hand_over(environment: Environment, command: list[str]) -> int:
    """Become `command`, so that signals reach it and its exit status is ours."""
    if sys.platform == "win32":  # exec there returns to the shell before the program ends
        return subprocess.call(command, env=environment.variables())
    return os.execve(command[0], command, environment.variables())
