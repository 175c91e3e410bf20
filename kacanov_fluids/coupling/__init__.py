"""The outer iteration, for inertia and heat. It gives the Kačanov loop new data at each step."""
