"""Catalogues and lists of starts as people hold them. The element sets are made up."""

import gzip
import io
import json

import numpy as np
import pytest

from simaz_envs import make_game
from tests.envs.astro.test_catalog import DATE, FIELDS, FORMS, OTHER, as_csv, as_kvn, astro, changed, satellite, tle

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NUMBER = FIELDS["NORAD_CAT_ID"]
MOVED = FIELDS | {"MEAN_ANOMALY": 11.0}


def reads_as(fields, source, epoch=DATE, **options):
    """Whether the observer is where `sgp4` itself puts `fields`, six hours after their epoch."""
    state = astro.state_from_catalog(source, OTHER, epoch, **options)
    return np.allclose(state[:3] / 1e3, satellite(fields).sgp4_tsince(360)[1], atol=1e-3)


@pytest.mark.parametrize(
    "time", ["T{}:00:00-05:00", " {}:00 -0500", "T{}:00:00 UTC-05:00", " {}:00 UTC", "T{}:00:00 Z", " {}:00:00 gmt"]
)
def test_epochs_with_a_zone(time):
    epoch, issued = ("2024-03-20" + time.format(f"{hour - 5 * ('-' in time):02}") for hour in (12, 6))
    assert reads_as(FIELDS, FIELDS | {"EPOCH": issued}, epoch)


HEAD, ROW, OTHER_ROW = as_csv([FIELDS, OTHER]).splitlines()
TEXTS = {
    "a title": f"My objects, March\n\n{HEAD}\n{ROW}\n",
    "a comment": f"# MEAN_MOTION is in rev/day\n{HEAD}\n{ROW}\n# The end\n",
    "a sep line, and decimal commas": f"sep=;\n{HEAD}\n{ROW}\n".replace(",", ";").replace("14.27", "14,27"),
    "a line of spaces": f"{HEAD}\n{OTHER_ROW}\n   \n{ROW}\n,,,\n",
    "two files joined": f"{HEAD}\n{OTHER_ROW}\n{HEAD}\n{ROW}\n",
    "only the lines of a TLE": "TLE_LINE1,TLE_LINE2\n{},{}\n".format(*tle(FIELDS)),
    "the same as JSON": json.dumps([dict(zip(("TLE_LINE1", "TLE_LINE2"), tle(FIELDS), strict=True))]),
    "a record on each line": f"{json.dumps(OTHER)}\n{json.dumps(FIELDS)}\n",
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_as_people_save_it(form):
    assert reads_as(FIELDS, TEXTS[form], observer_id=NUMBER)
    assert reads_as(FIELDS, io.StringIO(TEXTS[form]), observer_id=NUMBER)


@pytest.mark.parametrize("name", ["WATCHER [+]", "<UNKNOWN>", "{A}", "[]"])
@pytest.mark.parametrize("form", ["kvn", "named", "csv"])
def test_any_name(name, form):
    assert reads_as(FIELDS, FORMS[form]([FIELDS | {"OBJECT_NAME": name}, OTHER]), observer_id=name)


def test_tables_of_pandas_and_astropy():
    pandas = pytest.importorskip("pandas")
    from astropy.table import Table

    # One empty cell turns a column's whole numbers into floats.
    frame = pandas.DataFrame([FIELDS, OTHER | {"NORAD_CAT_ID": None, "EPHEMERIS_TYPE": None}])
    dated = frame.assign(EPOCH=pandas.to_datetime(frame["EPOCH"], utc=True))
    tables = frame, frame.convert_dtypes(), dated, frame.set_index("NORAD_CAT_ID"), Table.from_pandas(frame)
    for source in (
        *tables,
        frame.to_csv(),
        frame.to_json(),
        frame.to_dict(),
        frame.iloc[0],
        pandas.Series(tle(FIELDS)),
    ):
        assert reads_as(FIELDS, source, observer_id=frame["NORAD_CAT_ID"][0])
    assert reads_as(OTHER | {"MEAN_ANOMALY": 14.0}, frame.assign(MEAN_ANOMALY=14.0), observer_id="QUARRY")


def test_units_and_time_scales_of_astropy_are_converted(tmp_path):
    from astropy import units
    from astropy.table import QTable, Table
    from astropy.time import Time

    table = Table([FIELDS, OTHER])
    table["INCLINATION"] = (table["INCLINATION"].value * units.deg).to(units.rad)
    table["MEAN_MOTION"] = (table["MEAN_MOTION"].value * units.cycle / units.day).to(units.rad / units.min)
    table["EPOCH"] = Time(table["EPOCH"].tolist()).tt
    table.write(tmp_path / "objects.ecsv")
    for source in (table, QTable(table), table[0], tmp_path / "objects.ecsv"):
        assert reads_as(FIELDS, source, observer_id=NUMBER)
    with pytest.raises(ValueError, match="the unit must be deg"):
        reads_as(FIELDS, FIELDS | {"INCLINATION": 98.6 * units.km})


def test_a_packed_file(tmp_path):
    (path := tmp_path / "objects.tle.gz").write_bytes(gzip.compress("\n".join(tle(FIELDS)).encode()))
    assert reads_as(FIELDS, path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="truncated"):
        reads_as(FIELDS, path)


@pytest.mark.parametrize("order", [1, -1])
def test_the_latest_issue_of_an_epoch_wins_in_any_order(order):
    issues = [MOVED | {"CREATION_DATE": "2024-03-20T07:00:00"}, FIELDS | {"CREATION_DATE": "2024-03-20T09:00:00"}]
    assert reads_as(FIELDS, issues[::order]) and reads_as(FIELDS, as_kvn(issues[::order]))
    assert reads_as(FIELDS, [tle(MOVED), tle(FIELDS, ELEMENT_SET_NO=2)][::order])
    assert reads_as(FIELDS, [FIELDS, tle(FIELDS)][::order])
    with pytest.raises(ValueError, match=r"2 element sets with one epoch, up to 12\d\.\d km apart"):
        reads_as(FIELDS, [MOVED, FIELDS][::order])


def test_of_two_sets_as_near_the_later_is_used():
    sets = [FIELDS | {"EPOCH": f"2024-03-20T{hour}:00:00"} for hour in ("11", "13")]
    with pytest.warns(UserWarning, match="shipped models"):
        states = [astro.state_from_catalog(source, OTHER, DATE).tolist() for source in (sets, sets[::-1], sets[1])]
    assert states[0] == states[1] == states[2]


def test_one_object_is_one_catalogue_number():
    launched = MOVED | {"OBJECT_NAME": "OBJECT A", "EPOCH": "2024-03-19T06:00:00"}
    assert reads_as(FIELDS, [launched, FIELDS, OTHER], observer_id="OBJECT A")
    unnumbered = [fields | {"NORAD_CAT_ID": 99999} for fields in (launched, FIELDS)]
    with pytest.raises(ValueError, match="there are 2 objects"):
        reads_as(FIELDS, unnumbered)


@pytest.mark.parametrize("kind", [2, 3, 4])
def test_other_ephemeris_types_are_refused(kind):
    fields = FIELDS | {"EPHEMERIS_TYPE": kind}
    for source in (fields, changed(tle(FIELDS), 0, 62, str(kind)), satellite(fields)):
        with pytest.raises(ValueError, match=f"ephemeris type {kind}"):
            reads_as(FIELDS, source)


def test_so_are_other_units():
    with pytest.raises(ValueError, match="the unit must be deg"):
        reads_as(FIELDS, as_kvn([FIELDS | {"INCLINATION": "1.72 [rad]"}]))


def test_a_bad_set_among_good_ones_is_left_out_with_a_warning_if_it_may_matter():
    old = changed(tle(FIELDS, EPOCH="2024-01-01T00:00:00.0"), 0, 62, "4")
    assert reads_as(FIELDS, old + tle(FIELDS))
    nearer = changed(tle(FIELDS, EPOCH="2024-03-20T11:00:00.0"), 1, 9, "7", fix=False)
    with pytest.warns(UserWarning, match="may be nearer in time was left out: line 2 of its TLE has the checksum"):
        assert reads_as(FIELDS, nearer + tle(FIELDS))
    with pytest.warns(UserWarning, match="line 3 of this CSV has more or fewer cells"):
        assert reads_as(FIELDS, f"{HEAD}\n{ROW}\n{ROW[:-30]}")


def start_list(path, row, damage, header=()):
    rows = [
        list(map(repr, own)) for own in make_game("sda_custody_3d").sample_initial(3, np.random.default_rng(0)).tolist()
    ]
    for column, cell in damage.items():
        rows[row][column] = cell
    path.write_text("\n".join([*header, *map(",".join, rows)]))
    return make_game("sda_custody_3d", start_states=path).all_starts()[0]


@pytest.mark.parametrize("row", [0, 1])
@pytest.mark.parametrize(
    "damage",
    [{0: "#N/A"}, {2: "#DIV/0!"}, {0: "#####"}, dict.fromkeys(range(17), "#REF!"), dict.fromkeys(range(17), "nan")],
)
def test_a_start_with_a_spreadsheets_error_is_refused_with_its_line(row, damage, tmp_path):
    with pytest.raises(ValueError, match=f"line {row + 1}: .* is not a number"):
        start_list(tmp_path / "starts.csv", row, damage)


def test_comments_among_starts_are_still_skipped(tmp_path):
    header = "# Made in March", "#" + ",".join(f"x{column}" for column in range(17)), "#" * 17
    for disabled in ("#1.5", "# 1.5"):
        assert len(start_list(tmp_path / "starts.csv", 1, {0: disabled}, header)) == 2
