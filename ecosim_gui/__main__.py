"""`python -m ecosim_gui` is `ecosim`."""

import sys

from ecosim_gui.app import main

sys.exit(main())
