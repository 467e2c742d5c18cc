"""Promises that hold in a lossy world: `plan_for = "actual"` and `catch`. Start at `conditions`."""
