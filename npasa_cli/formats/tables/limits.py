"""How large a table may be. docs/data.md states the same figures."""

FILE_BYTES = 100_000_000
ROWS = 2_000_000
CELLS = 10_000_000
UNZIPPED_BYTES = 500_000_000  # of a workbook
SHARED_TEXT_BYTES = 100_000_000  # a workbook's shared strings, which are held in memory
OTHER_PART_BYTES = 10_000_000  # its styles and the like, each of which is parsed whole
CELL_BYTES = 1_000  # a sheet may have this much more than such a part, for each of its cells
