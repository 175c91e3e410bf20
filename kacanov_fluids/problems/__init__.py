"""A problem is a strain operator, a measure, a load and constraints."""
