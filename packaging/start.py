"""Set EcoSim up in .venv, then run it. `python3 packaging/start.py --help` lists the commands.

This file must parse on every Python, 2.7 included, so that an unsuitable one gets an explanation.
"""

import os
import sys

if not (3, 11) <= sys.version_info[:2] <= (3, 14):
    sys.exit(
        "EcoSim needs Python 3.11 to 3.14, and this is Python " + sys.version.split()[0] + ".\n"
        "Install one from https://www.python.org/downloads/ and run the script with it, as in\n"
        "    python3.13 packaging/start.py      (on Windows: py -3.13 packaging\\start.py)"
    )

if __name__ == "__main__":
    sys.path.insert(0, os.path.dirname(os.path.realpath(__file__)))

    from launch import main

    sys.exit(main(sys.argv[1:]))
