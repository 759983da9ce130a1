"""Many tasks in worker processes, resumable. Imports no other stage of `studies`."""
