"""Time and index columns: recognising them, and finding the sampling rate and any dropped rows."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats
from afsk.io.formats._channels import millivolts_per
from afsk.io.formats._source import RATE_TOLERANCE

_Positions = NDArray[np.int64]

SECONDS_PER = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "\N{GREEK SMALL LETTER MU}s", "usec", "micros", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes"], 60.0),
}

# These span less than a factor of 1000, so at most one unit of time gives a rate between them.
_PLAUSIBLE_HZ = (20.0, 16_000.0)
_MOST_ROWS_DROPPED = 0.9
_STEADY_ROWS = 512  # A clock may drift, but by less than a step in this many.
_MOST_DRIFT = 2 / _STEADY_ROWS
_MOST_STEPS_BACK = 50  # A clock is set right by tens of ms; more is two recordings joined.
_TIME_NAME = re.compile(
    r"t|(.*[^a-z])?(time|timestamps?|datetime|elapsed|zeit|temps|tiempo|tempo|tijd)([^a-z].*)?|time\w*"
)
_INDEX_NAME = re.compile(r"index|idx|row|#|no\.?|nr\.?|unnamed: ?0|sample[ _]?(#|no\.?|number|index)|counter")
_BRACKETED = re.compile(r"(?P<name>.*?)\s*[(\[](?P<unit>[^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(?P<name>.+?)(?: in |[ _/]+)(?P<unit>[^ _/]+)")
_REMEDY = "correct it, or remove that column and give fs= if the samples are evenly spaced"


class Axis(NamedTuple):
    """The sample number of each row; the step in the column's units; the share by which that may be off."""

    positions: _Positions
    step: float
    uncertainty: float


def is_unit(text: str) -> bool:
    return millivolts_per(text) is not None or text.casefold() in SECONDS_PER


def split_unit(name: str, unit: str = "") -> tuple[str, str]:
    """Split "II (mV)" or "time_ms". The V of "Lead V" is a name, and so is the II of "ECG (II)"."""
    name = unicodedata.normalize("NFKC", name)
    match = _BRACKETED.fullmatch(name)
    if match:
        if is_unit(match["unit"]) or not re.fullmatch(r"(lead )?(I+|aV.|V\d|\d+)", match["unit"], re.IGNORECASE):
            return match["name"], match["unit"].strip()
    elif (match := _SUFFIXED.fullmatch(name)) and is_unit(match["unit"]) and match["name"].casefold() != "lead":
        return match["name"], match["unit"]
    if name.casefold() != "v" and millivolts_per(name):
        return "", name
    return name, unit


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(name.casefold())) or name.casefold() in SECONDS_PER


def is_index_name(name: str) -> bool:
    return bool(_INDEX_NAME.fullmatch(name.casefold()))


def runs_one_way(values: Floats) -> bool:
    """Whether a column keeps rising, or keeps falling, as no ECG does."""
    steps = np.diff(values[np.isfinite(values)])
    against, along = sorted([np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)])
    is_counter = len(steps) >= 16 and np.count_nonzero(steps == 1) >= 0.9 * len(steps)
    is_jittery_clock = along >= 50 and abs(steps.sum()) > 0.5 * np.abs(steps).sum()
    return bool(is_counter or is_jittery_clock or (along >= max(2, 0.05 * len(steps)) and against <= 0.02 * along))


def fit_axis(values: Floats, lines: NDArray[np.int64]) -> Axis:
    """Place the rows on an even grid, or say which line keeps them from it."""
    if np.isnan(values).any():
        raise ValueError(f"line {lines[np.isnan(values).argmax()]} has no time or index; {_REMEDY}")
    times = _without_jump_back(_unwrapped(values) - values[0])
    steps = np.diff(times)
    if np.any(steps < 0):
        raise ValueError(f"the time or index goes backwards at line {lines[(steps < 0).argmax() + 1]}; {_REMEDY}")
    if not steps.any():
        raise ValueError(f"the time column never advances; {_REMEDY}")
    axis = (_with_dropped_rows(times, steps) if steps.all() else None) or _coarsely_rounded(times, steps)
    if axis is None:
        worst = np.abs(steps - np.median(steps)).argmax() + 1
        raise ValueError(f"the time or index is unevenly spaced, as at line {lines[worst]}; {_REMEDY}")
    if len(times) < (1 - _MOST_ROWS_DROPPED) * axis.positions[-1]:
        raise ValueError(f"the time or index leaps at line {lines[steps.argmax() + 1]}; split the file there")
    return axis


def _unwrapped(values: Floats) -> Floats:
    """Undo the overflow of a device's sample counter."""
    steps = np.diff(values)
    top = values.max()
    if values.min() != 0 or top < 15 or not np.log2(top + 1).is_integer() or np.median(steps) != 1:
        return values
    return values + (top + 1) * np.cumsum(np.r_[False, steps < -top / 2])


def _without_jump_back(times: Floats) -> Floats:
    """A steady clock that is set back once, by a little, leaves a gap of that size, since the join is in doubt."""
    steps = np.diff(times)
    back = np.flatnonzero(steps < 0)
    if len(back) != 1 or not 0 < (row := back[0]) < len(steps) - 1:
        return times
    step = np.median(steps)
    if steps[row] < -_MOST_STEPS_BACK * step or (np.abs(steps[[row - 1, row + 1]] - step) > step / 2).any():
        return times
    return times + 2 * (step - steps[row]) * (np.arange(len(times)) > row)


def _with_dropped_rows(times: Floats, steps: Floats) -> Axis | None:
    typical = np.quantile(steps, 0.5, method="lower")
    step = steps[steps <= 1.501 * typical].mean()
    strides = np.rint(steps / step)
    if strides.min() < 1 or strides.sum() > 2**53:
        return None
    # Rounding alone doubles steps often, as when 750 Hz is written in whole ms.
    if np.count_nonzero(strides == 2) > max(2, 0.05 * len(steps)):
        return None
    positions = np.r_[0, np.cumsum(strides)].astype(np.int64)
    step, scatter = _line(positions, times)
    if scatter < 0.9 * step:
        return Axis(positions, step, scatter / times[-1])
    errors, windows = times - step * positions, np.arange(0, len(times), _STEADY_ROWS)
    if (np.maximum.reduceat(errors, windows) - np.minimum.reduceat(errors, windows)).max() < 0.9 * step:
        return Axis(positions, times[-1] / positions[-1], step / times[-1])  # The mean rate of a drifting clock
    return None


def _coarsely_rounded(times: Floats, steps: Floats) -> Axis | None:
    """Times rounded to about a step or more. The rows at which they tick are right to within one step."""
    ticks = np.flatnonzero(steps) + 1
    if len(ticks) < 2 or 0 < len(steps) - len(ticks) < max(3, 0.01 * len(steps)):
        return None  # A stray repeat is a duplicated row, and not rounding.
    step, scatter = _line(ticks, times[ticks])
    if scatter > 1.25 * min(step, steps[ticks - 1].min()):
        return None
    return Axis(np.arange(len(times)), step, scatter / np.ptp(times[ticks]))


def _line(positions: _Positions, times: Floats) -> tuple[float, float]:
    """The least-squares step, which rounding does not bias, and the range of the errors around it."""
    centred = positions - positions.mean()
    step = centred @ (times - times.mean()) / (centred @ centred)
    return float(step), float(np.ptp(times - step * centred))


class Grid:
    """The sample numbers of rows that come piece by piece."""

    def __init__(self) -> None:
        self.n_times = self.n_rows = 0
        self._last: tuple[int, float] | None = None
        self._fits: list[tuple[float, float, int]] = []
        self._first_after_drop = 0
        self._strides: dict[int, int] = {}  # The first line followed by so many without samples

    @property
    def has_steps(self) -> bool:
        return bool(self._fits)

    def add(self, lines: _Positions, times: Floats | None) -> tuple[_Positions, _Positions]:
        """Return the rows before which samples are missing, and how many are."""
        n_rows, last = len(lines), self._last
        self._last = lines[-1], 0.0 if times is None else times[-1]
        if last:
            lines, times = np.r_[last[0], lines], None if times is None else np.r_[last[1], times]
        dropped = np.zeros(0, dtype=np.int64)
        if times is None:
            strides = np.diff(lines)
            for row in np.flatnonzero(np.diff(strides, prepend=0)):
                self._strides.setdefault(strides[row], lines[row])
        elif len(times) > 1:
            axis = fit_axis(times, lines)
            if self._fits and abs(axis.step / self._fits[0][0] - 1) > _MOST_DRIFT + axis.uncertainty:
                raise ValueError(f"the time or index is unevenly spaced, as from line {lines[0]} on; {_REMEDY}")
            self._fits.append((axis.step, axis.uncertainty, axis.positions[-1]))
            dropped = np.diff(axis.positions) - 1
        breaks = np.flatnonzero(dropped)
        if len(breaks) and self.n_times == self.n_rows:
            self._first_after_drop = lines[breaks[0] + 1]
        self.n_rows += n_rows
        self.n_times += n_rows + int(dropped.sum())
        return breaks + (last is None), dropped[breaks]

    def step(self) -> tuple[float, float]:
        """The mean step, and the share by which it may be off."""
        steps, uncertainties, lengths = np.array(self._fits).T
        return float(steps @ (lengths / lengths.sum())), float(uncertainties.max())

    def notes(self) -> list[str]:
        dropped = self.n_times - self.n_rows
        if dropped:
            return [f"{dropped} rows are missing, the first before line {self._first_after_drop}; they are NaN"]
        uneven = [line for stride, line in self._strides.items() if stride > min(self._strides)]
        if uneven:
            return [f"lines without samples are skipped, as at line {min(uneven) + 1}; write NaN for a missing sample"]
        return []


def axis_rate(step: float, uncertainty: float, units: str, stated: float | None) -> float | None:
    """The rate in Hz that an axis gives, checked against any `stated` one. None if it only counts rows."""
    unit_s = SECONDS_PER.get(units.casefold())
    if unit_s is None and abs(step - 1) < 1e-9:
        return stated
    rates = [1 / (step * unit) for unit in ([unit_s] if unit_s else [1.0, 1e-3, 1e-6, 1e-9])]
    if stated and any(abs(rate / stated - 1) <= RATE_TOLERANCE + uncertainty for rate in rates):
        return stated
    rate = next((rate for rate in rates if unit_s or _PLAUSIBLE_HZ[0] <= rate <= _PLAUSIBLE_HZ[1]), None)
    if rate is None:
        raise ValueError(
            f"its time column steps by {step:g}, which suits an ECG in neither s nor ms; "
            "give the unit in the column's name, as in time_s"
        )
    # The roundest rate that the column cannot tell from the fitted one.
    slack = rate * (uncertainty + 1e-9)
    rate = next((round(rate, digits) for digits in range(7) if abs(round(rate, digits) - rate) <= slack), rate)
    if stated:
        raise ValueError(
            f"the sampling rate is given as {stated:g} Hz, but the time column gives {rate:g} Hz; "
            "correct or remove one of them"
        )
    return rate
