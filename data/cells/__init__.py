"""Single cells: their text, numbers and headings. Imports no other stage of `data`."""
