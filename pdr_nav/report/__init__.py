"""Pictures of a walk: plots, and a page for people without RViz."""
