"""From a forecast to a rental. `planner.plan_slot` is the way in."""
