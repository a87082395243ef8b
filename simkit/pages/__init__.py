"""What is handed over: the report and the decision card."""
