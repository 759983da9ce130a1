"""From business facts, order history and storage trials to a lane's parameters. It may import `pictures`."""
