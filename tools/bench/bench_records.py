"""Questions to many records, in a folder and in PostgreSQL. The million rows take some minutes to load."""

import json
import subprocess
import time

import psycopg
from stopwatch import DEVCHECK, medians, report

from histories import production, save
from rigs.postgres import FIRST_TABLE, first_row, postgres


def _ask(place: str, *question: str) -> list[str]:
    return [DEVCHECK, "records", *question, "--records", place]


def _answer(place: str, *question: str) -> dict:
    return json.loads(subprocess.check_output([*_ask(place, *question), "--json"], stderr=subprocess.DEVNULL))


def folder() -> None:
    for count in (10_000, 100_000):
        save(production(count), f"r{count}")
    assert _answer("r10000", "verify")["agree"] == 10_000
    commands = [_ask(f"r{count}", action) for action in ("summary", "verify") for count in (10_000, 100_000)]
    (small_s, small_mib), (large_s, large_mib), (few_s, _), (many_s, many_mib) = medians(commands, 3)
    report(
        "Summary of 100,000 records",
        f"{large_s:.1f} s, {large_mib:.0f} MiB",
        large_s < 15 and large_mib < 150,
    )
    report("Summary of 10,000 records", f"{small_s:.2f} s, {small_mib:.0f} MiB", large_s < 12 * small_s)
    report(
        "Verify of 100,000 records, against their summary",
        f"{many_s:.1f} against {large_s:.1f} s: {many_s / large_s:.2f}; {many_mib:.0f} MiB",
        many_s <= 3 * large_s,
    )
    report("Verify of 10,000 records", f"{few_s:.2f} s", many_s < 12 * few_s and few_s <= 3 * small_s)


def _filled(server: str, count: int) -> str:
    """A database with the table as the first release made it."""
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE r{count}")
    url = server.removesuffix("postgres") + f"r{count}"
    with psycopg.connect(url) as connection:
        connection.execute(FIRST_TABLE)
        with connection.cursor().copy("COPY devcheck_records FROM STDIN") as copy:
            for record in production(count):
                copy.write_row(first_row(record))
    return url


def database() -> None:
    with postgres() as server:
        small, large = _filled(server, 1000), _filled(server, 1_000_000)
        started = time.monotonic()
        assert len(_answer(large, "show", "PV-0000524")["records"]) == 2
        print(f"       Indexing a table of 1,000,000 records, once: {time.monotonic() - started:.0f} s")
        assert _answer(large, "summary")["attempts"] == 1_000_000
        (table_s, table_mib), (folder_s, _) = medians([_ask(large, "summary"), _ask("r100000", "summary")], 3)
        report(
            "Summary of 1,000,000 records in PostgreSQL, against 100,000 in a folder",
            f"{table_s:.1f} against {folder_s:.1f} s; {table_mib:.0f} MiB",
            table_s <= folder_s and table_mib <= 100,
        )
        (many_s, _), (few_s, _) = medians([_ask(url, "show", "PV-0000524") for url in (large, small)], 11)
        report(
            "Show of one unit among 1,000,000 records, against among 1,000",
            f"{many_s * 1000:.0f} against {few_s * 1000:.0f} ms: {many_s / few_s:.2f}",
            many_s <= 2 * few_s,
        )


MEASURES = (folder, database)
