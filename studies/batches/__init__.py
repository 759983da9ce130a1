"""One solve for each row of a table or point of a sweep. May import `engine` and `pictures`."""
