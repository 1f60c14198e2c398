"""Rules of inclusion, such as "rhythm=AF", "f_wave_quality>=0.5" or "age>=18"."""

import operator
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from afsk._core import ParameterError, as_number, is_blank

OF_THE_ECG = ("rhythm", "f_wave_quality")  # afsk finds these itself
_RHYTHMS = ("AF", "sinus", "other", "noise")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_RULE = re.compile(r"\s*(?P<name>[^<>=!]*[^<>=!\s])\s*(?P<sign>[<>!=]?=|[<>])\s*(?P<values>[^<>=]*[^<>=\s])\s*")


class Rule(NamedTuple):
    """A condition on one column. With "=" a value has to be one of `values`, and with "!=" none of them."""

    name: str
    sign: str
    values: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.name} {self.sign} {', '.join(self.values)}"

    def why_not(self, value: Any) -> str | None:
        """Return why a value does not meet the rule, in words that fit every such record; None if it does."""
        if pd.isna(value):
            return f"{self.name} is unknown"
        if self.sign in _ORDERS:
            is_met = _ORDERS[self.sign](float(value), float(self.values[0]))
        else:
            is_met = (_plain(value) in map(_plain, self.values)) == (self.sign == "=")
        return None if is_met else f"does not meet {self}"


def parse_rules(texts: str | Iterable[str]) -> list[Rule]:
    """Return the rules that these texts give."""
    rules = []
    for text in [texts] if isinstance(texts, str) else texts:
        found = _RULE.fullmatch(text)
        if found is None:
            raise ParameterError(
                f'{text!r} is no rule of inclusion; give one such as "rhythm=AF" or "age>=18", within quotes in a shell'
            )
        values = tuple(value.strip().strip("'\"") for value in found["values"].split(","))
        rule = Rule(found["name"], found["sign"].replace("==", "="), values)
        if rule.sign in _ORDERS and (len(values) > 1 or as_number(values[0]) is None):
            raise ParameterError(f"in the rule {text!r}, {rule.sign} needs one number, with a decimal point if any")
        rules.append(rule)
    return rules


def check_rule(rule: Rule, table: pd.DataFrame) -> None:
    """Refuse a rule that names no column of the table and no fact of the ECG, or a value that cannot occur."""
    if rule.name in OF_THE_ECG and rule.name in table:
        raise ParameterError(
            f"{rule.name!r} in a rule may mean the table's column or what afsk finds in the ECG; rename the column"
        )
    if rule.name == "rhythm":
        column = pd.Series(_RHYTHMS)
    elif rule.name == "f_wave_quality":
        column = pd.Series([0.0, 1.0])
    elif rule.name in table:
        column = table[rule.name].dropna()
    else:
        raise ParameterError(f"the rule '{rule}' names none of {[*OF_THE_ECG, *table]}")

    known = set(map(_plain, column))
    if all(isinstance(value, float) for value in known):
        if None in map(as_number, rule.values):
            raise ParameterError(f"the rule '{rule}' needs numbers, which is what {rule.name} holds")
    elif rule.sign in _ORDERS:
        raise ParameterError(f"the rule '{rule}' needs numbers, and {rule.name} holds text; use = or !=")
    elif absent := [value for value in rule.values if _plain(value) not in known or is_blank(value)]:
        values = sorted(set(map(str, column)))[:12]
        raise ParameterError(f"in the rule '{rule}', {absent[0]!r} is no value of {rule.name}, which has {values}")


def _plain(value: Any) -> float | str:
    """Return a value as it is compared: a number, or text in lower case."""
    number = as_number(str(value))
    return str(value).casefold() if number is None else number
