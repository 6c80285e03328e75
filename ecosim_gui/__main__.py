"""`python -m ecosim_gui` is `ecosim`."""

import sys

from ecosim_gui.app.main import main

if __name__ == "__main__":
    sys.exit(main())
