"""What a flow carries: one solver, and the heat balance that is stated with it."""
