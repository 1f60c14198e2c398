import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from afsk import Record, write_record
from afsk.datasets import make_af_cohort
from afsk.report import record_report


def page_of(afsk, *arguments):
    result = afsk("report", *map(str, arguments), "--out", "page.html")
    assert result.code == 0, result.err
    return Path("page.html").read_text(encoding="utf-8")


def test_it_is_self_contained_and_agrees_with_the_tables(afsk):
    page = page_of(afsk, "ecgs/r1.dat")
    assert record_report("ecgs/r1", "python.html").read_text(encoding="utf-8") == page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    for figure in ("Every lead", "ECG and atrial signal from 15 s", "The RR series", "Spectrum", "Course", "DFA curve"):
        assert f'alt="{figure}' in page
    predicted, measured = (
        pd.read_csv(io.StringIO(afsk(name, "ecgs/r1").out)).iloc[0] for name in ("predict", "features")
    )
    assert f"by itself: {predicted['probability']:.2f}" in page
    for name, value in measured["atrial_frequency":"rr_predictability"].dropna().items():
        assert f"<td>{name}</td><td>{value:.4g}</td>" in page


@pytest.mark.parametrize(("name", "rate"), [("JS00483", "Atrial rate 7."), ("JS00507", "no atrial rate")])
def test_a_resting_ecg_has_the_rate_for_its_headline_and_not_termination(afsk, data_dir, name, rate):
    (headline,) = re.findall(r'class="answer[^>]*>([^<]*)', page_of(afsk, data_dir / "chapman" / name))
    assert rate in headline
    assert not re.search("by itself|prediction", headline)


def test_sinus_rhythm_gets_no_atrial_frequency(afsk, data_dir):
    page = page_of(afsk, data_dir / "cinc2017" / "A00001")
    assert "Rhythm: sinus rhythm" in page
    assert "rr_mean_ms" in page
    assert not re.search("atrial_frequency|dominant_frequency|Spectrum of|Course of", page)


def test_a_long_recording_opens_with_the_whole_even_if_its_minute_is_flat(afsk):
    (simulated,) = make_af_cohort(1, duration=180).records
    write_record(simulated.replace(signal=np.pad(simulated.signal, [(0, 0), (0, 128 * 70)])), "holter.hea")
    page = page_of(afsk, "holter.hea", "--start", 190)
    assert page.index("1 episode of AF in 0:04:10") < page.index("The minute from 0:03:10")
    assert "rate, in each measured minute" in page
    assert "No prediction" in page


def test_the_minute_is_from_the_longest_episode_and_the_page_says_whose_beats(afsk):
    (simulated,) = make_af_cohort(1, duration=300, n_leads=1).records
    write_record(simulated, "holter.hea")
    Path("marks.csv").write_text("start_s,end_s,rhythm\n10,30,AF\n100,140,AF\n200,225,flutter\n")
    page = page_of(afsk, "holter.hea", "--rhythms", "marks.csv")
    assert "2 episodes of AF and 1 episode of flutter in 0:05:00. AF burden 20.0% of" in page
    assert "Seconds 100 to 140;" in page
    assert "The beats were detected" in page


def test_noise_gets_a_page_that_says_so(afsk):
    write_record(Record(np.random.default_rng(0).normal(size=(1, 128 * 30)), 128), "noise.hea")
    page = page_of(afsk, "noise.hea")
    assert "too noisy to tell" in page
    assert "ends by itself" not in page


def test_beats_alone_get_their_rr_series(afsk):
    Path("rr.txt").write_text("RR (ms)\n" + "\n".join(map(str, np.random.default_rng(0).integers(400, 900, 80))))
    page = page_of(afsk, "rr.txt")
    assert re.findall(r'alt="([^"]*)', page) == ["The RR series."]
    assert "rr_sd_ms" in page
    assert "needs the ECG" in page


@pytest.mark.parametrize("option", [["--start", "99"], ["--out", "page.csv"]])
def test_a_wrong_option(afsk, option):
    assert afsk("report", "ecgs/r1", *option).code == 2
