import csv
import io
import subprocess
import sys
from urllib.parse import quote

import openpyxl
import pytest
from prometheus_client.parser import text_string_to_metric_families

from mrdro.errors import MrdroError
from mrdro_console.dashboard.access import PASSWORD_VARIABLE
from mrdro_console.dashboard.server import make_server
from mrdro_db.errors import DatabaseError
from mrdro_db.read_only import ReadOnlyDatabase
from tests.console.dashboard.seasons import (
    API,
    ODD_PROBLEM,
    ODD_REGIONS,
    ODD_SOURCE,
    PAGES,
    serving,
)
from tests.season import sql

ODD_API = f"/api/problems/{quote(ODD_PROBLEM, safe='')}"


@pytest.mark.parametrize("host", ["0.0.0.0", "::", ""])
def test_it_will_not_listen_beyond_loopback_without_a_password(sqlite, host):
    with pytest.raises(MrdroError, match=f"Set {PASSWORD_VARIABLE}"):
        make_server(sqlite, host, 0)


def test_a_taken_port_is_explained(sqlite_season):
    with pytest.raises(MrdroError, match="is taken"):
        make_server(sqlite_season.database, "127.0.0.1", sqlite_season.client.base_url.port)


def test_a_password_guards_everything_but_healthz(sqlite_season, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, "sésame:1")
    paths = ["/", "/docs", "/openapi.json", "/metrics", "/static/dashboard.css", f"{API}/plan.csv"]
    paths += [f"{root}/problems/fire/{page}" for root in ("", "/api") for page in PAGES]
    with serving(sqlite_season.database) as client:
        assert client.get("/healthz").status_code == client.head("/healthz").status_code == 200
        for path in paths:
            assert client.get(path).status_code == 401, path
            assert client.get(path, auth=("duty", "sésame")).status_code == 401, path
            answer = client.get(path, auth=("duty", "sésame:1"))
            assert (answer.status_code, "sésame" in answer.text) == (200, False), path


def test_without_a_password_it_answers_only_to_a_loopback_name(sqlite_season):
    client = sqlite_season.client
    assert client.get("/", headers={"Host": "localhost:8000"}).status_code == 200
    assert client.get("/", headers={"Host": "dashboard.invalid"}).status_code == 403


def test_it_only_reads(season):
    assert season.client.post(f"{API}/plan").status_code == 405
    reader = ReadOnlyDatabase(season.database)
    with pytest.raises(DatabaseError, match=r"read-?only"):
        sql(reader, "DELETE FROM scores")
    reader.engine.dispose()


@pytest.mark.parametrize(
    ("query", "status"), [(f"search={'x' * 8000}", 414), ("search=%00", 400)], ids=["long", "nul"]
)
def test_a_malformed_address_is_refused(sqlite_season, query, status):
    assert sqlite_season.client.get(f"{API}/plan?{query}").status_code == status


def test_names_stay_text_in_downloads(odd_names):
    answer = odd_names.client.get(f"{ODD_API}/plan.csv")
    assert answer.headers["content-disposition"] == (
        'attachment; filename="a_b_i___i-2024-01-02.csv"; '
        "filename*=UTF-8''a_b_i_%C3%A9_i-2024-01-02.csv"
    )
    table = csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig")))
    assert [row["region"] for row in table] == [r.replace("=", "'=") for r in ODD_REGIONS]

    book = openpyxl.load_workbook(io.BytesIO(odd_names.client.get(f"{ODD_API}/plan.xlsx").content))
    cells = book.active["B"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(r, "s") for r in ODD_REGIONS]


def test_names_stay_text_in_metric_labels(odd_names):
    families = text_string_to_metric_families(odd_names.client.get("/metrics").text)
    labels = [sample.labels for family in families for sample in family.samples]
    assert {"problem": ODD_PROBLEM, "source": ODD_SOURCE} in labels


@pytest.mark.slow
def test_the_dashboard_does_not_load_prefect():
    check = "import sys, mrdro_console.dashboard.server; print('prefect' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "False"
