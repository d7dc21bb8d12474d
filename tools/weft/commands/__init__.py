"""One module for each of the launcher's commands."""
