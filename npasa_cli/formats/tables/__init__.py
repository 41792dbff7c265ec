"""Tables in CSV, TSV and .xlsx files: read as people save them, and written so that a spreadsheet opens them."""


def is_code(text: str) -> bool:
    """Whether these are digits that a number would lose, as of a postcode or an account."""
    return text.isascii() and text.isdigit() and (len(text) > 15 or (len(text) > 1 and text[0] == "0"))
