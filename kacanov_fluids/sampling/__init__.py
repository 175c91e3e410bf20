"""Points in cells and on facets: where they are, and what fields and data are worth there."""
