"""Each paper on the real recordings. A run takes seconds, so each has one test."""

import numpy as np
import pytest

from afsk.papers import corino_2006, julian_2013, reproduce


def test_mainardi_2005(data_dir, table, verdict):
    stages = []
    result = reproduce("mainardi-2005", data_dir, stages.append)
    exponents, variants = table(result, "Exponents"), table(result, "Variants")
    assert exponents.n.tolist() == [50, 24, 26] * 2
    assert (exponents.difference.abs() < 0.12).all()
    assert verdict(result, "A1 is higher and A2 lower in T") == "reproduced"
    a2 = exponents.loc["A2"]
    assert (verdict(result, "means of A2") == "reproduced") == (a2.difference.abs() <= a2.allowed).all()
    assert a2.allowed["T"] < (a2.published["N"] - a2.published["T"]) / 2
    assert verdict(result, "The crossover") == "reproduced"
    assert variants["A2 T"][["no high-pass", "as the paper", "high-pass 1 Hz"]].is_monotonic_decreasing
    assert len(stages) > len(variants)


def test_mainardi_2004(data_dir, table, verdict):
    result = reproduce("mainardi-2004", data_dir)
    assert (table(result, "Table 1").difference["cycle_length_ms"].abs() < 10).all()
    assert (table(result, "Table 2").difference["rr_approximate_entropy"].abs() < 0.03).all()
    assert (table(result, "Set A").ours["paper's"] >= 24).all()
    assert verdict(result, "The cycle is longer") == "reproduced"
    assert verdict(result, "SD and RMSSD") == "reproduced"


def test_julian_2013(data_dir, monkeypatch, table, verdict):
    # Most of the time goes into cancelling all records again for the last three variants.
    monkeypatch.setattr(julian_2013, "_VARIANTS", dict(list(julian_2013._VARIANTS.items())[:-3]))
    result = reproduce("julian-2013", data_dir)
    gaps = table(result, "Table 1").difference.abs()
    assert (gaps["DAF (Hz)"] < 0.2).all()
    assert (gaps["H(2) x 1000"] < 0.5).all()
    headline = table(result, "Table 3").loc["H(2) x 1000", "N-T"]
    assert min(headline.ours, headline.by_patient) >= 85
    assert table(result, "Variants").by_record["as the paper"] == headline.ours
    assert len(table(result, "Errors")) == round(60 * (1 - headline.ours / 100))
    assert verdict(result, "separate N from S and from T") == "reproduced"

    # The jump between the ends makes even linear noise stand out from its surrogates.
    surrogates = table(result, "Surrogates")
    share = surrogates["outside all surrogates"] / surrogates.n
    assert (share.filter(like="as cut") > 0.8).all()
    assert (share.filter(like="ends matched") < 0.1).all()
    assert verdict(result, "shows nonlinearity") == "not reproduced"


def test_corino_2006_with_and_without_iafdb(with_iafdb, only_aftdb, monkeypatch, table, verdict):
    monkeypatch.setattr(corino_2006, "_VARIANTS", {})
    result = reproduce("corino-2006", with_iafdb("iaf1_afw"))
    assert (table(result, "Table 1").difference[:, "aftdb"][["M1 alpha1", "M1 alpha2"]].abs() < 0.12).all()
    assert abs(table(result, "Table 1").difference["M1 crossover (ms)", "aftdb"]) < 20
    assert verdict(result, "Isoproterenol moves") == "not testable"
    assert abs(table(result, "Table 1").difference["M1 alpha1", "iafdb surface"]) < 0.12
    pairs = table(result, "Simulated pairs").sort_index()
    shifted, unshifted = pairs.loc["faster atria"], pairs.loc["faster heart", "default"]
    assert (shifted[["true", "ci_high"]] < -10).all(axis=None)
    assert (unshifted.true == 0).all()
    assert (unshifted.found.abs() < 3).all()

    monkeypatch.setattr(corino_2006, "_pairs", lambda: pairs)
    lacking = reproduce("corino-2006", only_aftdb)
    assert lacking.claims == result.claims
    assert str(only_aftdb / "iafdb") in " ".join(lacking.notes)


def test_ghosh(with_iafdb, table, verdict):
    names = ["iaf1_ivc", "iaf1_svc", "iaf2_svc", "iaf3_tva", "iaf4_svc", "iaf5_tva"]  # the last is in flutter
    result = reproduce("ghosh", with_iafdb(*names, inside="catheters"))
    patients, inside = table(result, "Patients"), table(result, "Table 3").loc["D", "AF, intracardiac (iafdb)"]
    assert patients.index.tolist() == ["iaf1", "iaf2", "iaf3", "iaf4"]
    assert (inside.n, inside.ours) == (4, pytest.approx(patients["D"].mean()))
    assert verdict(result, "D is higher in intracardiac AF") == "reproduced"
    assert verdict(result, "marks AF itself") == "not reproduced"
    hurst = table(result, "Confounds")["0.2-2 s"]
    site = hurst["AF, surface (iafdb)"] - hurst["AF, intracardiac (iafdb)"]
    rhythm = hurst["sinus, surface (ludb)"] - hurst["AF, surface (ludb)"]
    assert site > 0.2
    assert abs(rhythm) < 0.1


def test_ghosh_does_not_count_one_patients_channels_as_many(with_iafdb, table, verdict):
    home = with_iafdb("iaf1_afw")
    (home / "ludb").unlink()
    result = reproduce("ghosh", home)
    assert verdict(result, "D is higher in intracardiac AF") == "not testable"
    channels = table(result, "Channels")["first 120 s"]
    np.testing.assert_allclose(channels[["CS56", "CS78", "CS90"]], 0.23, atol=0.05)


def test_ghosh_says_what_is_missing_and_where_to_put_it(only_aftdb, table, tmp_path):
    result = reproduce("ghosh", only_aftdb)
    assert {claim.verdict for claim in result.claims} == {"not testable"}
    assert table(result, "Confounds").index.tolist() == ["AF, surface (aftdb)"]
    for database in ("iafdb", "mitdb", "ludb"):
        assert str(only_aftdb / database) in str(result)
    assert all(path.stat().st_size for path in result.save(tmp_path / "out"))
