"""Viscosity laws in the paper's form: stress = μ(|e|²) e. They know no mesh and no solver."""
