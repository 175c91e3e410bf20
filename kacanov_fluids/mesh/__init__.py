"""From a user's file to a distributed mesh with names and a true geometry."""
