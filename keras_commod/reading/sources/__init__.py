"""From a file's bytes to grids of cells: archives, encodings, text, workbooks, Parquet and JSON."""
