"""How large a spec may be. docs/spec.md states the same figures."""

FILE_BYTES = 64_000_000
DOCUMENT_DEPTH = 50
ALIAS_CHARACTERS = 10_000_000  # what all aliases together stand for
EXPRESSION_DEPTH = 200  # a level takes up to four of the 1,000 frames that Python allows
RANGE_LENGTH = 10_000_000  # also the entries of one variable
TERMS = 100_000_000  # numbers, names and operations, with every loop written out
TERMS_PER_ENTRY = 10  # what a variable, a row or a member of a family counts as
REPORTED = 2_000_000  # entries of definitions; a list that would pass this is left out of the results
