"""The HTML report and the map."""
