"""One package for each analysis: its computation, result, figures and command."""
