"""What a grade means, in the words that every output uses."""

from seishpc.io.result import Result

MEANINGS = {"A": "may be used", "B": "may be used", "C": "doubtful", "D": "do not use"}
LEGEND = "A and B may be used, C is doubtful, and D is not to be used"


def headline(grade: str) -> str:
    return f"Grade {grade}: {MEANINGS[grade]}"


def catalogue_headline(result: Result) -> str:
    """How many events have each grade. Empty for all but a graded catalogue."""
    if "events/grade" not in result:
        return ""
    grades = result["events/grade"].tolist()
    counts = (f"{grades.count(grade)} {grade}" for grade in MEANINGS if grade in grades)
    return f"Grades: {', '.join(counts)}. {LEGEND}."


def unusable_warning(result: Result) -> str:
    """For whoever takes a mechanism of grade D elsewhere. Empty if there is none."""
    if (quality := result.quality) and quality.grade == "D":
        return " ".join([f"{result.path} has grade D: do not use it.", *quality.reasons[:1]])
    if "events/grade" in result:
        solved = result["events/status"] == "solved"
        if count := (result["events/grade"][solved] == "D").sum():
            return f"{result.path} has grade D for {count} of its mechanisms: do not use those."
    return ""
