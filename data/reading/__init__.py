"""From records to checked instances. May import `formats` and the stages below it."""
