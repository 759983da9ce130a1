"""Plots and HTML pages. Imports no other stage of `studies`."""
