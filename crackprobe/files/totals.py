"""The labels of rows that sum up a table."""

import re

_SUM_WORDS = r"(?:grand |sub-? ?)?totals?|sum|(?:zwischen|gesamt)?summe|gesamt|(?:gesamt)?ergebnis"
_SUMMARY_WORDS = (
    rf"{_SUM_WORDS}|mean|average|avg|median|count|min(?:imum)?|max(?:imum)?|s\.?d|std?\.? ?dev|std"
    r"|standard deviation|mittelwert|moyenne"
)
# Among numbers, any text that starts with such a word is a label.
SUMMARY = re.compile(rf"(?i)(?:{_SUMMARY_WORDS})\b.{{0,20}}")
# Among names it is not, as MAX-3 or SD 2 may be a name. These are "Total: 12 welds" and "Door total", then "Mean size".
_SUM_AMONG_NAMES = re.compile(rf"(?i)(?:.* )?(?:{_SUM_WORDS})(?:[ :(].*)?")
_SUMMARY_AMONG_NAMES = re.compile(rf"(?i)(?:{_SUMMARY_WORDS})\.?(?:[ (]\D*)?(?::.*)?")


def sums_up(label: str, is_closing: bool) -> bool:
    """Tell such a label in a list of names. A sum may follow each group of rows, but a mean only closes the list."""
    return bool(_SUM_AMONG_NAMES.fullmatch(label) or (is_closing and _SUMMARY_AMONG_NAMES.fullmatch(label)))
