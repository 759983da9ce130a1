"""One module for each command. May import the shared options, and any public or inner module."""
