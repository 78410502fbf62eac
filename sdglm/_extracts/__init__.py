"""From files and databases to columns. Start at `snapshot.py`, then `extract.py`.

files/   a file's bytes as a table, for each format
cells/   what a cell or a column name means, whatever its format
redcap/  REDCap's exports and dictionaries
sql/     queries

`values.py` and `dates.py` then read a column as numbers, categories or dates.
"""
