"""Where the lanes are in a grid of cells. May import `cells`."""
