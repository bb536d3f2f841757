"""The file formats: reading text files and workbooks as rows of cells, and writing files."""
