"""Tables as text and HTML, the look of plots, and the base of results. It knows no particular result."""
