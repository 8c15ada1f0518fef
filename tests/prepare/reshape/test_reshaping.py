"""Reshaping: cases worked by hand, column types, properties and refusals."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from survformula import (
    Surv,
    SurvformulaError,
    SurvformulaWarning,
    events,
    finegray,
    msprep,
    survSplit,
    tmerge,
    trans_comprisk,
    trans_illdeath,
    transMat,
)

STATES = [None, "time", "time"], [None, "dead", "other"]


@pytest.fixture
def data():
    """Many column types, on an index with repeats."""
    frame = pd.DataFrame(
        {
            "id": ["c", "a", "b"],
            "time": np.array([10, 20, 30], dtype=np.int8),
            "dead": [0, 0, 1],
            "other": [True, False, False],
            "cause": pd.Categorical(["B", "none", "A"], ["none", "A", "B"]),
            "grade": pd.Categorical(["hi", None, "lo"], ["lo", "unused", "hi"], ordered=True),
            "visits": pd.array([1, None, 3], dtype="Int16"),
            "dose": np.array([0.5, 1, 2], dtype=np.float32),
            "seen": pd.to_datetime(["2020-01-01", "2020-02-01", "2020-03-01"]),
        }
    )
    return frame.set_axis([7, 7, 1])


CARRIED = ["id", "grade", "visits", "dose", "seen"]
RESHAPERS = {
    "survSplit": lambda d: survSplit("Surv(time, dead) ~ .", d, cut=[5, 25]),
    "finegray": lambda d: finegray("Surv(time, cause) ~ .", d),
    "tmerge": lambda d: tmerge(d, d, id="id", e="event(time, dead)", x="tdc(dose * 2)"),
    "msprep": lambda d: msprep(*STATES, d, trans_comprisk(2), id="id", keep=CARRIED),
}


@pytest.mark.parametrize("reshape", RESHAPERS.values(), ids=RESHAPERS)
def test_result_is_a_plain_frame_with_the_types_and_values_of_the_data(data, reshape):
    before = data.copy(deep=True)
    result = reshape(data)
    assert type(result) is pd.DataFrame
    assert result.index.equals(pd.RangeIndex(len(result)))
    assert len(result) > len(data)
    ours, theirs = (d[CARRIED].sort_values("id").drop_duplicates() for d in (result, data))
    assert_frame_equal(ours.reset_index(drop=True), theirs.reset_index(drop=True))
    # pandas compares attrs when it concatenates, and writes them as JSON to Parquet.
    assert len(pd.concat([result, pickle.loads(pickle.dumps(result))])) == 2 * len(result)
    assert json.loads(json.dumps(result.attrs)) == result.attrs
    result.iloc[0] = result.iloc[-1]
    assert_frame_equal(data, before)
    assert data.attrs == {}


@pytest.mark.parametrize("reshape", RESHAPERS.values(), ids=RESHAPERS)
def test_polars_gives_the_same_rows(data, reshape):
    table = pl.from_pandas(data).with_columns(pl.col("cause").cast(pl.Enum(["none", "A", "B"])))
    numbers = reshape(data).select_dtypes(["int64", "float64"])
    assert_frame_equal(reshape(table)[numbers.columns], numbers)


def test_split_by_hand():
    data = {"a": [15], "b": [60], "dead": [2]}
    result = survSplit("Surv(a, b, dead) ~ 1", data, cut=[40, 10, 30, 30, 60], episode="k")
    assert result.to_numpy().tolist() == [[15, 30, 0, 2], [30, 40, 0, 3], [40, 60, 1, 4]]


def test_split_widens_a_time_column_only_when_it_must(data):
    whole, halves = (survSplit("Surv(time, dead) ~ 1", data, cut=cut) for cut in (5, 5.5))
    assert whole["time"].dtype == np.int8
    assert halves["time"].tolist() == [5.5, 10, 5.5, 20, 5.5, 30]


def test_a_cut_within_rounding_of_a_time_makes_no_sliver():
    data = {"t": [0.1 + 0.2]}
    assert len(survSplit("Surv(t) ~ 1", data, cut=0.3)) == 1
    assert len(survSplit("Surv(t) ~ 1", data, cut=0.3, timefix=False)) == 2


def test_split_with_missing_values_and_a_subset():
    data = {"t": [9, None, 9, 9], "dead": [None, 1, 1, 1], "x": [1, 1, None, 1]}
    result = survSplit("Surv(t, dead) ~ 1", data, cut=5, subset="x == 1", id="row")
    assert result["row"].tolist() == [1, 1, 2, 4, 4]
    assert_allclose(result["t"], [5, 9, np.nan, 5, 9])
    assert_allclose(result["dead"], [0, np.nan, 1, 0, 1])


def test_split_of_the_callers_surv():
    y = Surv([4, 9], [1, 0])  # noqa: F841
    assert survSplit("y ~ 1", cut=5).to_dict("list") == {
        "tstart": [0, 0, 5],
        "tstop": [4, 5, 9],
        "event": [1, 0, 0],
    }


@pytest.mark.parametrize("seed", range(5))
def test_splitting_keeps_each_subjects_time_and_events(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"id": range(50), "t": rng.exponential(size=50), "d": rng.random(50) < 0.5})
    cuts = rng.exponential(size=6)
    split = survSplit("Surv(t, d) ~ id", data, cut=cuts, end="tstop")
    everyone = {"id": np.repeat(range(50), 6), "t": np.tile(cuts, 50)}
    merged = tmerge(tmerge(data, data, "id", d="event(t, d)"), everyone, "id", k="cumtdc(t)")
    assert_allclose(merged[split.columns].astype(float), split)
    assert_allclose((split["tstop"] - split["tstart"]).groupby(split["id"]).sum(), data["t"])
    assert split.groupby("id")["d"].sum().tolist() == data["d"].tolist()


def test_tmerge_gives_each_kind_of_value_its_own_blank(data):
    result = tmerge(
        data.iloc[:1],
        data.iloc[:1],
        id="id",
        text="event(time, id)",
        level="event(time, cause)",
        truth="event(time, other)",
        flag="tdc(4, other)",
        stage="tdc(4, grade, 'unknown')",
        count="tdc(4, visits)",
        day="tdc(4, seen)",
    )
    assert result["text"].tolist() == ["", "c"]
    assert result["level"].tolist() == ["none", "B"]
    assert result["truth"].tolist() == [False, True]
    assert result["stage"].tolist() == ["unknown", "hi"]
    later = result[["flag", "count", "day"]]
    assert later.isna().to_numpy().tolist() == [[True] * 3, [False] * 3]
    assert later.dtypes.tolist() == ["boolean", "Int16", data["seen"].dtype]


@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_tmerge_on_dates(data, zone):
    data["seen"] = data["seen"].dt.tz_localize(zone)
    data["left"] = data["seen"] + pd.to_timedelta([10, 20, 30], unit="D")
    result = tmerge(data, data, "id", tstart="seen", tstop="left", x="tdc(seen + 15)")
    assert result["tstop"].dtype == data["seen"].dtype
    assert result["tstop"].dt.day.tolist() == [11, 16, 21, 16, 31]
    assert result["x"].tolist() == [0, 0, 1, 0, 1]


def test_tmerge_goes_on_from_some_rows_under_other_names(data):
    names = {"idname": "who", "tstartname": "a", "tstopname": "b"}
    first = tmerge(data[["id"]], data, id="id", died="event(time, dead)", options=names)
    result = tmerge(first.iloc[[2, 0]], {"key": ["b", "a"], "t": [7, 7]}, id="key", x="tdc(t)")
    assert result.drop(columns="id").to_numpy().tolist() == [
        ["b", 0, 7, 0, 0],
        ["b", 7, 30, 1, 1],
        ["c", 0, 10, 0, 0],
    ]
    assert result.attrs["tcount"]["missid"] == {"died": 0, "x": 1}
    assert first.attrs["tcount"]["missid"] == {"died": 0}


def test_tmerge_warns_when_a_covariate_replaces_a_column(data):
    with pytest.warns(SurvformulaWarning, match="'dose' of data1 is replaced"):
        result = tmerge(data, data, id="id", tstop="time", dose="tdc(25, dose, 0)")
    assert result["dose"].tolist() == [0, 0, 0, 2]


def test_tmerge_warns_when_it_has_lost_sight_of_an_event_column(data):
    renamed = tmerge(data, data, id="id", died="event(time, dead)").rename(columns={"died": "d"})
    with pytest.warns(SurvformulaWarning, match="'died' is no longer in data1"):
        tmerge(renamed, data, id="id", x="tdc(5)")


def test_finegray_weights_by_hand():
    # One of four is censored at 2 and one of two at 4, so G is 3/4 and then 3/8.
    data = {"t": [1, 2, 3, 4, 5], "cause": [2, 0, 1, 0, 1]}
    result = finegray("Surv(t, factor(cause)) ~ 1", data)
    assert_allclose(result.head(3), [[0, 2, 0, 1], [2, 4, 0, 3 / 4], [4, 5, 0, 3 / 8]])


def test_finegray_case_weights_stay_with_their_rows_in_strata():
    data = {"t": [1, 1, 2, 2], "cause": [2, 0, 1, 1], "g": [2, 1, 2, 1], "w": [10, 20, 30, 40]}
    result = finegray("Surv(t, factor(cause)) ~ strata(g)", data, weights="w")
    assert result["fgwt"].tolist() == [20, 40, 10, 30]


def test_finegray_warns_of_strata_that_it_leaves_out(data):
    with pytest.warns(SurvformulaWarning, match="no event of interest"):
        result = finegray("Surv(time, cause) ~ id + strata(other)", data)
    assert result["id"].tolist() == ["a", "b"]


def test_events_tidies_pickles_and_takes_the_matrix_when_attrs_are_lost(data):
    long = msprep(*STATES, data, trans_comprisk(2))
    counts = pickle.loads(pickle.dumps(events(long)))
    assert counts.tidy().iloc[1].tolist() == ["eventfree", "cause1", 1, 1 / 3]
    assert str(events(long.to_dict("list"), trans=trans_comprisk(2))) == str(counts)


def test_msprep_warns_of_simultaneous_transitions(data):
    with pytest.warns(SurvformulaWarning, match="id 'b' at time 30"):
        long = msprep(STATES[0], [None, "dead", "dead"], data, trans_comprisk(2), id="id")
    assert long.query("status == 1")["to"].tolist() == [2]


def twice(data):
    return data.iloc[[0, 1, 1, 2]]


def split(data, formula="Surv(time, dead) ~ .", cut=5, **options):
    return survSplit(formula, data, cut=cut, **options)


def started(data):
    return tmerge(data, data, "id", e="event(time, dead)")


def with_entry(cause, entry, exit, id):
    data = {"cause": pd.Categorical(cause, [0, 1, 2]), "entry": entry, "exit": exit, "id": id}
    return finegray("Surv(entry, exit, cause) ~ 1", data, id="id")


REFUSALS = {
    "after zero=10": lambda d: split(d, zero=10),
    "cut must be finite": lambda d: split(d, cut=[1, None]),
    "in cut": lambda d: split(d, cut="time"),
    "share a name": lambda d: split(d, episode="time"),
    "episode must be the name": lambda d: split(d, episode=True),
    "did you mean 'dose'": lambda d: split(d, "Surv(time, dead) ~ dosee"),
    "as end= and event=": lambda d: survSplit(d, cut=5),
    "interval-censored": lambda d: split(d, "Surv(time, time + 1, type='interval2') ~ 1"),
    "fewer cut times": lambda d: split(d.iloc[[0] * 20_000], cut=np.linspace(0, 9, 20_000)),
    "id 'a' has duplicate rows; in a first": lambda d: tmerge(twice(d), d, "id", tstop="time"),
    "id 'a' has overlapping or duplicate": lambda d: tmerge(d, twice(d), "id", tstop="time"),
    r"intervals, \(0, 20\] and \(0, 20\]": lambda d: tmerge(twice(started(d)), d, "id", x="tdc(1)"),
    "id 'c' is only in data1": lambda d: tmerge(d, d.iloc[1:], "id", tstop="time"),
    "id 'c' is only in data2": lambda d: tmerge(d.iloc[1:], d, "id", tstop="time"),
    "id 'c' runs from 10 to 10": lambda d: tmerge(d, d, "id", tstart=10, tstop="time"),
    "id 'a' runs from 0 to": lambda d: tmerge(d, d, "id", tstop="visits"),
    "id in data2 is missing": lambda d: tmerge(d, d, "visits", tstop="time"),
    "of the same type": lambda d: tmerge(started(d), d, "time", x="tdc(1)"),
    "begin with an event": lambda d: tmerge(d, d, "id", x="tdc(time)"),
    "only in a first call": lambda d: tmerge(started(d), d, "id", tstart=1, x="event(time)"),
    "tstop has the data's row labels": lambda d: tmerge(d, d, "id", tstop=d["time"][::-1]),
    "keep has the data's row labels": lambda d: msprep(*STATES, d, keep=d["dose"][::-1]),
    "dates of entry": lambda d: tmerge(d, d, "id", tstop="seen"),
    "both be dates": lambda d: tmerge(started(d), d, "id", x="tdc(seen)"),
    "must be text that calls": lambda d: tmerge(started(d), d, "id", x="dose"),
    "did you mean 'time'": lambda d: tmerge(started(d), d, "id", x="tdc(tiem)"),
    "cannot be changed by tdc": lambda d: tmerge(started(d), d, "id", e="tdc(1)"),
    "would mix a factor with numbers": lambda d: tmerge(started(d), d, "id", e="event(1, cause)"),
    "needs numbers": lambda d: tmerge(started(d), d, "id", x="cumtdc(1, grade)"),
    "did you mean 'delay'": lambda d: tmerge(d, d, "id", tstop="time", options={"dealy": 1}),
    "status that is a factor": lambda d: finegray("Surv(time, dead) ~ 1", d),
    "not one of the events 'A', 'B'": lambda d: finegray("Surv(time, cause) ~ 1", d, etype="none"),
    "no row has the event 'A'": lambda d: finegray("Surv(time, cause) ~ 1", d.iloc[:2]),
    "needs id=": lambda d: finegray("Surv(dose, time, cause) ~ 1", d),
    "stratum is missing in 1": lambda d: finegray("Surv(visits, cause) ~ 1", d),
    "named 'fgwt'": lambda d: finegray("Surv(time, cause) ~ .", d.assign(fgwt=1)),
    "id 4 has overlapping": lambda d: with_entry([0, 1], [0, 1], [2, 3], [4, 4]),
    "id 4 has a gap": lambda d: with_entry([0, 1], [0, 2], [1, 3], [4, 4]),
    "id 4 has an event before": lambda d: with_entry([2, 1], [0, 2], [2, 3], [4, 4]),
    "not defined": lambda d: with_entry([2, 1], [0, 2], [1, 3], [4, 5]),
    "id 'a' has duplicate rows; msprep": lambda d: RESHAPERS["msprep"](twice(d)),
    "id 2 has time nan": lambda d: msprep([None, "visits", "time"], STATES[1], d, trans_illdeath()),
    "id 1 enters a state at time 15": lambda d: msprep(
        *STATES, d, trans_comprisk(2), start={"time": 15}
    ),
    "has 3 entries but trans has 4": lambda d: msprep(*STATES, d, trans_comprisk(3)),
    "leads back": lambda d: msprep(*STATES, d, transMat([[2], [1, 3], []])),
    "must be a square matrix": lambda d: msprep(*STATES, d),
    "cannot lead to state 4": lambda d: transMat([[4], [], []]),
    "3 different names": lambda d: trans_illdeath(["a", "b"]),
    "pass it as trans=": lambda d: events(d),
    "from 2 to -1": lambda d: events({"from": 2, "to": -1, "status": [1]}, trans=trans_illdeath()),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(data, message):
    with pytest.raises(SurvformulaError, match=message):
        REFUSALS[message](data)
