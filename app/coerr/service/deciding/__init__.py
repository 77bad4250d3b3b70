"""From a request to a slot's one stored decision. `decide` is the way in."""
