"""Which parameters matter: slopes, moves, and today's plan under a wrong guess. It may import `pictures`."""
