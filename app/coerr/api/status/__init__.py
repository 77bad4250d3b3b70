"""The status page: a static shell that holds no data, and the routes that it reads with the user's key."""
