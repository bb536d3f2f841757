"""Reading files and in-memory data into a table of named columns, whatever they are about."""
