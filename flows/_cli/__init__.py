"""The command line, with a module for each command. Start at `app.py`.

The installed script names `main` here.
"""

from sdglm.flows._cli.app import main

__all__ = ["main"]
