"""Schedules: the blocks that a scheme is made of, their builder, and the planner."""
