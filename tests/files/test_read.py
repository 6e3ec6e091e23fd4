import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal

import tsem
from tests.data import hours, noticed, quietly
from tsem._files import source


def read(data, **options):
    return tsem.read(io.BytesIO(data if isinstance(data, bytes) else data.encode()), **options)


def table(values, **options):
    """Read a column of cells under hourly stamps."""
    rows = [f"{time};{value}" for time, value in zip(hours(len(values)), values, strict=True)]
    return read("\n".join(["time;v", *rows]), **options)["v"]


def formatted(*formats):
    return lambda time: [time.strftime(each) for each in formats]


TIMES = [
    (["time"], formatted("%Y-%m-%dT%H:%M:%S")),
    (["when"], formatted("%d.%m.%Y %H:%M")),
    (["Date Time"], formatted("%m/%d/%y %I:%M:%S %p")),
    (["stamp"], formatted("%d-%b-%Y %H:%M")),
    (["stamp"], formatted("%B %d, %Y %I:%M %p")),
    (["Date", "Time"], formatted("%d/%m/%Y", "%H.%M.%S")),
    (["date", "time"], formatted("%Y%m%d", "%H%M")),
    (["year", "month", "day", "hour", "minute"], formatted("%Y", "%m", "%d", "%H", "%M")),
    (
        ["Year", "DoY", "Hour"],
        lambda t: [str(t.year), str(t.day_of_year), str(t.hour + t.minute / 60)],
    ),
    (["TIMESTAMP"], formatted("%Y%m%d%H%M")),
    (["epoch"], lambda t: [str(int(t.timestamp()))]),
    (["time"], lambda t: [str(int(t.timestamp()) * 1000)]),
    (["Date"], lambda t: [f"{(t - pd.Timestamp('1899-12-30')) / pd.Timedelta('1D'):.5f}"]),
]


@settings(max_examples=300)
@given(
    times=st.sampled_from(TIMES),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    marker=st.sampled_from(["", "NA", "NAN", "NULL", "---", "MM", "-9999", "-999.0"]),
    extras=st.sets(
        st.sampled_from(
            [
                "title",
                "comment",
                "units",
                "blank",
                "pad",
                "trail",
                "gzip",
                "thousands",
                "time last",
                "newest first",
            ]
        )
    ),
    seed=st.integers(0, 99),
)
def test_any_dialect_reads_back(times, marks, encoding, line_end, marker, extras, seed):
    (sep, decimal), (time_names, spell_time), rng = marks, times, np.random.default_rng(seed)
    index = pd.date_range("2023-12-30 20:00", periods=120, freq="30min")
    values = np.where(
        rng.random((120, 2)) < 0.1, nan, rng.normal([10, 3000], [8, 900], (120, 2)).round(2)
    )

    def number(value):
        text = f"{value:,.2f}" if "thousands" in extras else f"{value:.2f}"
        spelled = text.translate(str.maketrans(".,", ",.")) if decimal == "," else text
        return spelled if value == value else marker or "NA" * (sep == " ")

    def line(time_cells, cells):
        cells = [*cells, *time_cells] if "time last" in extras else [*time_cells, *cells]
        cells = [" " * ("pad" in extras) + (f'"{cell}"' if sep in cell else cell) for cell in cells]
        return sep.join(cells) + 2 * sep * ("trail" in extras)

    rows = [
        line(spell_time(time), [*map(number, row)]) for time, row in zip(index, values, strict=True)
    ]
    lines = ["Station 12 export"] * ("title" in extras) + ["# made 2024-02-01, by logger 7"] * (
        "comment" in extras
    )
    lines += [line(time_names, ["T°", "flow"])] + [line(["-"] * len(time_names), ["°C", "l/s"])] * (
        "units" in extras
    )
    lines += rows[:: -1 if "newest first" in extras else 1]
    data = (line_end * (1 + ("blank" in extras))).join(lines).encode(encoding)
    with quietly():
        frame = read(gzip.compress(data) if "gzip" in extras else data)
    assert list(frame.columns) == ["T°", "flow"]
    assert list(frame.index) == list(index)
    assert_array_equal(frame, values)


def test_a_logger_with_four_header_rows():
    frame = read(
        '"TOA5","site","CR300","7"\n"TIMESTAMP","RECORD","Volt","Level"\n'
        '"TS","RN","V","m"\n"","","Min","Avg"\n'
        '"2024-01-01 23:30:00",0,12.5,"NAN"\n"2024-01-01 24:00:00",1,12.4,0.5\n'
    )
    assert frame.to_dict("list") == {
        "RECORD": ["0", "1"],
        "Volt": [12.5, 12.4],
        "Level": [pytest.approx(nan, nan_ok=True), 0.5],
    }
    assert frame.index[1] == pd.Timestamp("2024-01-02")
    assert "names on line 2, data from line 5" in frame.attrs["detected"]


def test_names_in_a_comment_and_two_columns_called_mm():
    frame = read(
        "#YY MM DD hh mm WSPD\n#yr mo dy hr mn m/s\n2020 02 03 04 00  1.5\n2020 02 03 04 10  2.5\n"
    )
    assert frame["WSPD"].to_dict() == {
        pd.Timestamp("2020-02-03 04:00"): 1.5,
        pd.Timestamp("2020-02-03 04:10"): 2.5,
    }


def test_a_timestamp_cut_by_spaces_and_numbers_as_names():
    frame = read("time 001 002\n2024-01-01 05:00 1.5 2\n2024-01-01 06:00 2.5 4\n")
    assert frame.loc["2024-01-01 06:00"].to_dict() == {"001": 2.5, "002": 4}


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ('Plot Title: 1\n#,"Date Time, GMT",v,Stopped,End\n', "7,%m/%d/%y %H:%M,1.5"),
        ("# STN,YYYYMMDD,HH,v\n#\n", "260,%Y%m%d,%H,1.5"),
        (
            "Source,Site,Lat,Lon,Zone,Height\nX,14,39.7,-104.9,-7,160\nYear,Month,Day,Hour,v\n",
            "%Y,%m,%d,%H,1.5",
        ),
        ("time,v\n", "%Y%m%d:%H%M,1.5"),
        ("MESS_DATUM;v\n", "%Y%m%d%H:%M;1.5"),
        ("MTU,v\n", "%d.%m.%Y %H:%M - %d.%m.%Y %H:59,1.5"),
        ("", "%Y %m %d %H 1.5"),
        ("", "%Y-%m-%d,%H,1.5"),
    ],
)
def test_portals_layouts(head, row):
    index = hours(30, "2021-03-13")
    with quietly():
        frame = read(head + "\n".join(index.strftime(row)))
    assert list(frame.index) == list(index)
    assert frame["v" if head else frame.columns[0]].eq(1.5).all()


def test_repeated_headers_and_a_footer():
    with pytest.warns(tsem.DataWarning, match="footer"):
        frame = read("time,v\n2024-01-01,1.5\n2024-01-02,2.5\ntime,v\n2024-01-03,4\nTotal,8\n")
    assert frame["v"].tolist() == [1.5, 2.5, 4]


def test_ambiguous_dates_name_the_option():
    text = "date,v\n01/02/2024,1.5\n02/02/2024,2.5\n03/02/2024,0.5\n"
    with pytest.raises(tsem.DataError, match="date_order='dmy'"):
        read(text)
    assert read(text, date_order="dmy").index[2] == pd.Timestamp("2024-02-03")
    assert read(text, date_order="mdy").index[2] == pd.Timestamp("2024-03-02")


def test_an_even_record_settles_the_date_order():
    with pytest.warns(tsem.DataWarning, match="day first"):
        frame = read(
            "\n".join(["t,v", *(f"{time:%d/%m/%Y %H:%M},1.5" for time in hours(60, "2024-02-01"))])
        )
    assert frame.index[-1] == pd.Timestamp("2024-02-03 11:00")


def test_offsets_that_change():
    index = hours(5, "2024-10-27", tz="Europe/Paris")
    with pytest.warns(tsem.DataWarning, match="times are put in"):
        frame = read("\n".join(["t,v", *(f"{time.isoformat()},1.5" for time in index)]))
    assert list(frame.index.astype(str)) == list(index.astype(str))


@pytest.mark.parametrize("offset", ["+05:30", "+0530", " UTC+5:30"])
def test_a_fixed_offset(offset):
    assert str(read(f"t,v\n2024-01-01 00:00{offset},1.5\n").index[0]) == "2024-01-01 00:00:00+05:30"


def test_an_ambiguous_comma_names_the_option():
    text = 't,v\n2024-01-01,"1,234"\n2024-01-02,"2,500"\n'
    with pytest.raises(tsem.DataError, match="decimal=','"):
        read(text)
    assert [read(text, decimal=mark)["v"].iloc[0] for mark in ".,"] == [1234, 1.234]


READINGS = [3.1, 2.5, 4.2, 3.3, 2.9, 3.8]


@pytest.mark.parametrize("marker", [-200, 99.0, 999, -9999, 9999.9])
def test_a_far_marker_is_taken_as_missing(marker):
    with pytest.warns(tsem.DataWarning, match=f"{marker:g} marks gaps"):
        assert table([*READINGS, marker, marker]).dropna().tolist() == READINGS
    assert table([*READINGS, marker, marker], guess_na=False).count() == 8


def test_a_doubtful_marker_is_kept_and_named():
    with pytest.warns(tsem.DataWarning, match=r"na_values=\[55"):
        assert table([*READINGS, 55, 55]).count() == 8
    assert table([*READINGS, "55.0", 55], na_values={"v": [55]}).count() == 6


def test_a_real_99_is_a_reading():
    assert table([61, 75, 88, 97, 99, 99, 52]).count() == 7


def test_a_stray_word_is_pointed_out():
    with pytest.warns(tsem.DataWarning, match="'Ice' marks gaps"):
        assert table([*READINGS, "Ice"]).dropna().tolist() == READINGS
    assert "from line 8" in noticed(table, [*READINGS, "Ice"])[0].attrs["detected"]
    assert table([*READINGS, "Ice"], na_values="Ice").count() == 6
    assert table([*READINGS, "Ice"], text="v").iloc[-1] == "Ice"


def test_ids_counters_and_codes_stay_text():
    rows = [
        f"{time},007,{i + 40},{i % 2},12,{3 * i % 7},{i / 4}" for i, time in enumerate(hours(9))
    ]
    text = "\n".join(["time,gauge,n,temp_qc,site_id,NO,temp", *rows])
    assert list(read(text).select_dtypes("number").columns) == ["NO", "temp"]
    assert read(text)["gauge"].iloc[0] == "007"
    assert read(text, numeric="n")["n"].iloc[0] == 40


def test_options_override_the_guesses():
    text = "x~y\nwhen~level\n2024w05 d3~1,5\n2024w05 d4~2,5\n".encode("cp850")
    frame = read(
        text, sep="~", header=2, encoding="cp850", decimal=",", time="when", time_format="%Gw%V d%u"
    )
    assert frame["level"].to_dict() == {
        pd.Timestamp("2024-01-31"): 1.5,
        pd.Timestamp("2024-02-01"): 2.5,
    }


def test_another_script_s_code_page_is_pointed_out():
    data = "t,уровень\n2024-01-01,1.5\n".encode("cp1251")
    with pytest.warns(tsem.DataWarning, match="read as cp1251"):
        read(data)
    assert list(read(data, encoding="cp1251").columns) == ["уровень"]


def test_a_first_row_with_a_broken_time_is_pointed_out():
    with pytest.warns(tsem.DataWarning, match="no time is left out, from line 2"):
        assert len(read("time,a,b\n20x4,1.5,2\n2024-01-02,2.5,3\n2024-01-03,3.5,7\n")) == 2


def test_a_workbook_with_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("data")
    for row in (
        ["Site 3"],
        [],
        ["Date", "Time", "id", "v"],
        *([t.date(), t.time(), "01", t.hour / 4] for t in hours(5)),
    ):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    frame = tsem.read(tmp_path / "a.xlsx", sheet="data")
    assert frame.loc["2024-01-01 03:00"].tolist() == ["01", 0.75]
    with pytest.warns(tsem.DataWarning, match="'data' is read"):
        assert tsem.read(tmp_path / "a.xlsx").equals(frame)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("time,v\n", "No rows"),
        ("a,b\n1.5,2\n2.5,3\n", r"time=\["),
        ("t,v\n2024-01-01,1\n2024-02-30,2\n2024-03-01,3\n", "Line 3"),
        ("t,v\n2024-01-01,1\n2024-01-02,2,5\n2024-01-03,3\n", "Line 3 has 3 cells"),
        (bytes(range(256)) * 4, "not a text"),
        (gzip.compress(b"t,v\n" * 999, mtime=0)[:30], "damaged"),
        (b"PAR1\0 and no more", "damaged"),
        ("x" * (source.LONGEST_LINE + 1), "longer than the limit"),
        ("2024-01-01" + ",1" * source.MOST_COLUMNS, "over the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_are_named(text, cause):
    with pytest.raises(tsem.DataError, match=cause):
        read(text)


def test_unpacking_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(source, "MOST_BYTES", 1000)
    with pytest.raises(tsem.DataError, match="larger than the limit"):
        read(gzip.compress(b"0" * 5000, mtime=0))
