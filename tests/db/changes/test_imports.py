"""What an import adds to the store, and what it leaves out."""

from datetime import UTC, date, datetime

import pytest
import sqlalchemy as sa

from mrdro import sizes
from mrdro.errors import InputError
from mrdro.readers import ReadOptions, read_files
from mrdro.timeline.versions import row_in_force
from mrdro_db import tables as t
from mrdro_db.changes import imports
from mrdro_db.changes.imports import import_rows, known_sources, list_imports
from mrdro_db.changes.withdrawals import withdraw_import, withdraw_rows
from mrdro_db.errors import DatabaseError
from mrdro_db.inputs.problems import load_problem
from mrdro_db.inputs.rows import is_active
from mrdro_db.inputs.unused_rows import count_waiting
from mrdro_db.inputs.unusual_periods import misaligned_periods
from tests.season import apply, day, insert, sql

FORECASTS = "source,region,period,mean,issued_at\n"


class Importer:
    """Saves files, and imports them into one problem."""

    def __init__(self, database, folder, **settings):
        self.database, self.folder = database, folder
        self.problem = apply(database, **settings)

    def load(self, kind, name, text, as_of=None, **more):
        (path := self.folder / name).write_text(text)
        reading = read_files(kind, [path], self.problem, ReadOptions(as_of=as_of))
        return import_rows(self.database, self.problem, kind, reading.rows, **more)

    def observe(self, name, as_of=None, **values):
        rows = "".join(f"{region},{day(0)},{value}\n" for region, value in values.items())
        return self.load("observations", name, "region,period,value\n" + rows, as_of)

    def forecast(self, name, *means_and_times):
        rows = "".join(f"drone,north,{day(0)},{row}\n" for row in means_and_times)
        return self.load("forecasts", name, FORECASTS + rows)

    def standing(self, kind="observations", column="value"):
        table = t.INPUTS[kind]
        query = sa.select(table).where(is_active(table, self.problem.name)).order_by(table.c.id)
        with self.database.transaction(write=False) as connection:
            rows = connection.execute(query).all()
        regions = [row._mapping.get("region") for row in rows]
        cells = {
            own: [r for r, region in zip(rows, regions, strict=True) if region == own]
            for own in regions
        }
        return {own: row_in_force(cells[own], self.problem.zone)._mapping[column] for own in cells}

    def revision(self):
        return load_problem(self.database, self.problem.name).revision


@pytest.fixture
def importer(database, tmp_path):
    return Importer(database, tmp_path)


def test_every_form_of_forecast_is_stored_whole_and_only_once(importer):
    text = (
        "source,region,period,issued_at,mean,sd,q10,q90,samples\n"
        "a,north,2024-01-01,2023-12-31T06:30:00.25+02:00,0.1,7,,,\n"
        "b,north,2024-01-01,,,,80,120.5,\n"
        'c,north,2024-01-02,,,,,,"[3, 1, 2]"\n'
        "d,east,2024-01-02,,-4,,,,\n"
    )
    first = importer.load("forecasts", "f.csv", text)
    assert (first.number, first.added, first.new_sources) == (1, 4, ["a", "b", "c", "d"])
    columns = t.forecasts.c["period", "mean", "sd", "quantiles", "samples", "issued_at"]
    with importer.database.transaction(write=False) as connection:
        assert connection.execute(sa.select(*columns).order_by(t.forecasts.c.source)).all() == [
            (day(0), 0.1, 7, None, None, datetime(2023, 12, 31, 4, 30, 0, 250_000, UTC)),
            (day(0), None, None, '{"0.1":80.0,"0.9":120.5}', None, None),
            (day(1), None, None, None, "[1.0,2.0,3.0]", None),
            (day(1), -4, None, None, None, None),
        ]
    revision = importer.revision()
    for name in ("f.csv", "copy.csv"):
        again = importer.load("forecasts", name, text)
        assert (again.number, again.added, again.repeated, again.new_sources) == (None, 0, 4, [])
    assert importer.revision() == revision
    assert count_waiting(importer.database, "fire") == 0


def test_only_changed_values_are_added_and_a_missing_one_changes_nothing(importer):
    importer.observe("a.csv", north=1, south=2)
    second = importer.observe("b.csv", north=5, south="NA", east=0)
    assert (second.added, second.revised) == (2, 1)
    assert importer.standing() == {"north": 5, "south": 2, "east": 0}
    assert [row["added"] for row in list_imports(importer.database, "fire", 9)] == [2, 2]


def test_a_file_may_change_a_value_and_change_it_back(importer):
    for value in (100, 120, 100):
        importer.load("budgets", "budgets.csv", f"period,budget\n{day(0)},{value}\n")
        assert importer.standing("budgets", "budget") == {None: value}
        importer.forecast("forecasts.csv", f"{value},2023-12-31")
        assert importer.standing("forecasts", "mean") == {"north": value}


def test_a_change_back_counts_though_the_change_itself_added_nothing(importer):
    importer.observe("a.csv", north=1)
    importer.observe("b.csv", north=2)
    assert importer.observe("a.csv", north=2).added == 0
    assert importer.observe("a.csv", north=1).revised == 1
    assert importer.standing() == {"north": 1}


def test_an_unchanged_file_leaves_later_revisions_standing(importer):
    importer.observe("a.csv", north=1, south=2)
    importer.observe("b.csv", north=5)
    withdraw_import(importer.database, "fire", importer.observe("c.csv", east=9).number, "")
    again = importer.observe("a.csv", north=1, south=2)
    assert (again.added, again.repeated, again.superseded) == (0, 2, 1)
    assert importer.standing() == {"north": 5, "south": 2}

    renamed = importer.observe("d.csv", north=1, south=2)
    assert (renamed.revised, renamed.copy_of) == (1, 1)


def test_what_was_withdrawn_can_be_imported_again(importer):
    importer.observe("a.csv", north=1)
    importer.observe("b.csv", north=1, south=2)
    withdraw_import(importer.database, "fire", 1, "")
    assert importer.observe("b.csv", north=1, south=2).added == 1

    ((row,),) = sql(importer.database, "SELECT id FROM observations WHERE region = 'south'")
    withdraw_rows(importer.database, "fire", "observations", [row], "")
    assert importer.observe("b.csv", north=1, south=2).added == 1

    withdraw_import(importer.database, "fire", importer.observe("c.csv", north=7).number, "")
    assert importer.standing() == {"north": 1, "south": 2}
    assert importer.observe("c.csv", north=7).revised == 1


def test_an_older_report_never_overrides_a_newer_one(importer):
    importer.observe("a.csv", as_of=day(1), north=1)
    assert importer.observe("c.csv", as_of=day(3), north=1).confirmed == 1
    between = importer.observe("b.csv", as_of=day(2), north=2)
    assert (between.added, between.outdated, between.revised) == (1, 1, 0)
    assert importer.standing() == {"north": 1}
    assert importer.observe("copy.csv", as_of=day(2), north=2).added == 0

    importer.observe("today.csv", north=8)
    assert importer.observe("d.csv", as_of=day(4), north=4).outdated == 1
    assert importer.standing() == {"north": 8}


def test_as_of_is_a_day_in_the_problems_zone(database, tmp_path):
    importer = Importer(database, tmp_path, timezone="Asia/Tokyo")
    importer.observe("a.csv", as_of=date(2024, 1, 5), north=1)
    assert importer.standing(column="reported_at") == {
        "north": datetime(2024, 1, 4, 15, tzinfo=UTC)
    }


def test_a_copy_with_timed_and_untimed_forecasts_adds_nothing(importer):
    rows = ("1,", "2,2023-12-30", "3,2023-12-31")
    assert importer.forecast("a.csv", *rows).added == 3
    assert importer.forecast("b.csv", *rows).added == 0
    assert importer.standing("forecasts", "mean") == {"north": 3}


def test_rows_inserted_by_other_systems_count_as_already_there(importer):
    rows = [{"region": region, "period": day(0), "value": 1} for region in ("north", "south")]
    insert(importer.database, "observations", *rows)
    imported = importer.observe("a.csv", north=1, south=2)
    assert (imported.repeated, imported.revised) == (1, 1)
    assert importer.standing() == {"north": 1, "south": 2}


def test_a_period_too_large_for_one_batch_is_imported_whole(importer, monkeypatch):
    monkeypatch.setattr(imports, "_BATCH", 2)
    rows = [f"{source},{region},{day(0)},1,\n" for source in "abc" for region in ("east", "north")]
    assert importer.load("forecasts", "a.csv", FORECASTS + "".join(rows[:5])).added == 5
    second = importer.load("forecasts", "b.csv", FORECASTS + "".join(rows))
    assert (second.added, second.repeated) == (1, 5)
    assert sql(importer.database, "SELECT count(*) FROM forecasts") == [(6,)]


def test_the_tables_checks_hold_after_a_large_import_even_an_interrupted_one(importer, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    def assert_checked():
        for problem, sd in (("fire", -1), ("no such", 1)):
            values = f"'{problem}', '{day(0)}', 'a', 'north', 5, {sd}"
            with pytest.raises(DatabaseError, match=r"constraint|no such problem"):
                sql(importer.database, f"{statement} VALUES ({values})")

    monkeypatch.setattr(imports, "_BATCH", 1)
    statement = "INSERT INTO forecasts (problem, period, source, region, mean, sd)"
    text = f"{FORECASTS}a,north,{day(0)},1,\na\\b,east,{day(0)},2,\n"
    with pytest.raises(KeyboardInterrupt):
        importer.load("forecasts", "a.csv", text, progress=interrupt)
    assert_checked()
    assert importer.load("forecasts", "a.csv", text).added == 2
    assert_checked()
    assert known_sources(importer.database, "fire") == ["a", "a\\b"]
    columns = "problem, period, source, region, mean, taken_in"
    sql(importer.database, f"INSERT INTO forecasts ({columns}) SELECT {columns} FROM forecasts")
    assert count_waiting(importer.database, "fire") == 2


def test_a_file_has_the_digest_that_the_first_release_stored(importer):
    importer.forecast("a.csv", "1,", "2.5,2023-12-30")
    with importer.database.transaction(write=False) as connection:
        (digest,) = connection.scalars(sa.select(t.imports.c.files)).one().values()
    assert digest.startswith("4de45cd71f47ffd7")


def test_forecasts_at_month_ends_and_observations_at_month_starts_are_pointed_out(importer):
    def load(kind, *days):
        rows = "".join(f"a,north,2024-{each},5\n" for each in days)
        return importer.load(kind, f"{kind}.csv", "source,region,period,value\n" + rows)

    assert not load("forecasts", "01-31", "02-29", "03-31").misaligned
    wrong = load("observations", "01-01", "02-01")
    assert "dated 2024-02-29 and so on, but observations 2024-02-01" in wrong.misaligned
    assert misaligned_periods(importer.database, importer.problem) == [wrong.misaligned]
    withdraw_import(importer.database, "fire", wrong.number, "")
    assert not load("observations", "01-31", "02-29").misaligned
    assert misaligned_periods(importer.database, importer.problem) == []


def test_problems_do_not_share_their_imports(importer):
    other = Importer(importer.database, importer.folder, name="flood")
    importer.forecast("a.csv", "1,")
    assert known_sources(importer.database, "flood") == []
    assert other.forecast("a.csv", "1,").added == 1


def test_a_dry_run_or_a_failure_leaves_no_trace(importer):
    insert(importer.database, "budgets", {"period": day(9), "budget": 5})
    text, revision = f"period,budget\n{day(0)},1\n{day(1)},2\n", importer.revision()
    rehearsed = importer.load("budgets", "b.csv", text, dry_run=True)
    assert (rehearsed.number, rehearsed.added) == (None, 2)

    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        importer.load("budgets", "b.csv", text, progress=interrupt)
    assert sql(importer.database, "SELECT budget, taken_in FROM budgets") == [(5, None)]
    assert (importer.revision(), list_imports(importer.database, "fire", 9)) == (revision, [])
    assert importer.load("budgets", "b.csv", text).added == 2


def test_sources_are_counted_over_all_imports(importer, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_SOURCES", 1)
    importer.forecast("a.csv", "1,")
    with pytest.raises(InputError, match="sources is 2, and the limit is 1"):
        importer.load("forecasts", "b.csv", f"{FORECASTS}kite,north,{day(0)},1,\n")
    assert known_sources(importer.database, "fire") == ["drone"]
