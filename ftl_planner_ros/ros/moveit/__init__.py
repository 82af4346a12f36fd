"""MoveIt as the planner's back end."""
