"""Result tables as files. May import `formats` and the stages below it."""
