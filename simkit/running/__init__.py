"""The machinery behind the questions: names become policies and measures, and runs become estimates."""
