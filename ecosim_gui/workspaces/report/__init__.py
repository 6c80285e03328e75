"""The Report workspace: the worked analysis, typeset."""
