"""From a file in each format to records. May import `layouts` and `cells`."""
