"""Starting the five services and keeping them running."""
