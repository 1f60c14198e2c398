"""What is kept of a file's header: age, sex, comments and the start time, and nothing that says who the patient is."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from itertools import pairwise
from numbers import Real
from typing import Any

from afsk._core import clock_after

_OLDEST = 130
_SEXES = {"m": "M", "male": "M", "man": "M", "f": "F", "female": "F", "woman": "F"}
_AGE = re.compile(r"\bage\b>?\s*[:=,]?\s*(\d{1,3}(?:\.\d+)?)\b(?!\s*(?:mo|w|d)[a-z]*(?:\s|$))", re.IGNORECASE)
_SEX = re.compile(r"\b(?:sex|gender)\b>?\s*[:=,]?\s*([a-z]+)", re.IGNORECASE)
_MIT_BIH = re.compile(r"(-1|\d{1,3}) ([MF])\b")  # Its first comment opens with age and sex.

_PERSONAL_KEY = re.compile(
    r"\b((first|last|sur|fore|family|given|full|vor|nach|user)?names?|nom|pr[eé]nom|nombre|apellidos?|(cog)?nome|naam|"
    r"na[mv]n|nimi|nazwisko|pa[tcz]+i?ent\w*|pat|pt|subj(ect)?|participant|proband|mrs?|ms\.|dr|physician|doctor|"
    r"technician|operator|\w*birth\w*|born|dob|d\.o\.b|geb(\b|urt|o)\w*|naissance|n[eé]e?\s+le|nacimiento|nasci\w+|"
    r"p?id|mrn|ssn|nhs|identifier|accession|(record|case|hospital|chart) (no|nr|number)|address|phone|e-?mail)\b|"
    r"氏名|名前|姓名|生年月日|出生|患者|이름|생년월일|имя|фио|фамилия|пациент|рождения",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{2,4}|\d{4}年|"
    r"\b(jan|feb|mar|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}\b[-., ]+(\d\d?\w{0,2},? )?\d{2,4}\b",
    re.IGNORECASE,
)
_LONG_NUMBER = re.compile(r"\d{5}|\d{3}[- ]\d{2,3}[- ]\d{3}|@")
_DIAGNOSIS_CODES = re.compile(r"dx\s*:[\d,\s]+", re.IGNORECASE)  # SNOMED's, in PhysioNet's challenges
_WORD = re.compile(r"[^\W\d]+")
# Capitalised words that are a finding or a heading, where others in a row may be a name.
_CLINICAL = re.compile(
    r"atrial|ventricular|sinus|rhythm|fibrillation|flutter|\w+cardia\w*|myocardial|infarction|block|bundle|branch|"
    r"left|right|normal|paroxysmal|persistent|heart|failure|holter|lead|ecg|af(ib|l)?|i+|unknown|male|female|age|sex",
    re.IGNORECASE,
)


def has_personal_key(text: str) -> bool:
    """Whether a line has a word such as "name", "patient" or "birth", in one of several languages."""
    return bool(_PERSONAL_KEY.search(re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", text)))


def may_identify(text: str) -> bool:
    """Whether a line may hold a name, a date or a patient's number. In doubt, it may."""
    if _DIAGNOSIS_CODES.fullmatch(text):
        return False
    return has_personal_key(text) or bool(_DATE.search(text) or _LONG_NUMBER.search(text)) or _has_a_name(text)


def _has_a_name(text: str) -> bool:
    """Whether two capitalised words stand together, as in "Jane Doe" or "DOE, J."."""
    words = [word for word in _WORD.finditer(text) if word[0][0].isupper() and not _CLINICAL.fullmatch(word[0])]
    between = (text[one.end() : other.start()] for one, other in pairwise(words))
    return any(re.fullmatch(r"[,.]?[ ^]*| (van|von|de|da|del|di)( de[rn]?| la)? ", gap) for gap in between)


def years_between(born: date, day: date) -> int:
    return day.year - born.year - ((day.month, day.day) < (born.month, born.day))


def describe(
    age: float | None = None, sex: str | None = None, comments: Iterable[str] = (), start: Any = None
) -> dict[str, Any]:
    """A record's metadata. Age and sex are looked for in the comments if they are not given.

    A `start` of midnight on no day is what files hold in place of none.
    """
    lines = [line.strip() for line in comments if line.strip()]
    text = "\n".join(lines)
    opening = _MIT_BIH.match(text)
    if opening:
        age, sex = float(opening[1]), opening[2]
    if age is None and (stated := _AGE.search(text)):
        age = float(stated[1])
    if not sex and (stated := _SEX.search(text)):
        sex = stated[1]
    metadata: dict[str, Any] = {}
    if isinstance(age, Real) and 0 <= age <= _OLDEST:
        metadata["age"] = int(age)
    known = _SEXES.get(str(sex).strip().casefold())
    if known:
        metadata["sex"] = known
    kept = _harmless(lines)
    if kept:
        metadata["comments"] = kept
    if isinstance(start, datetime | time) and start != time():
        metadata["start_time"] = clock_after(start.replace(tzinfo=None).isoformat(), 0)
    return metadata


def _harmless(lines: Sequence[str]) -> tuple[str, ...]:
    """A name that one line gives away may stand alone in another, such as the one under a bare "Name:"."""
    keyed = [line if line[-1] != ":" else f"{line} {following}" for line, following in pairwise([*lines, ""])]
    words = (word for line in keyed if has_personal_key(line) for word in _possible_names(line))
    names = {word.casefold() for word in words if len(word) > 2 and not _CLINICAL.fullmatch(word)}
    return tuple(line for line in lines if not may_identify(line) and names.isdisjoint(_WORD.findall(line.casefold())))


def _possible_names(line: str) -> list[str]:
    """Every word of the value under a key such as "name", and otherwise the capitalised words."""
    key, *value = re.split("[:=]", line, maxsplit=1)
    words = _WORD.findall("".join(value) or key)
    return words if value and has_personal_key(key) else [word for word in words if word[0].isupper()]
