"""From a record that has been read to a river, and to its scenario file."""
