"""Where the lanes are in a grid of cells: `grid` chooses the layout, and each has a module. May import `cells`."""
