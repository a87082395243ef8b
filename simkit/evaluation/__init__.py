"""One module per question, with its result, its table and its plot."""
