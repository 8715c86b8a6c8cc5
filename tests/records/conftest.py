import psycopg
import pytest

from rigs.postgres import postgres


@pytest.fixture(scope="session")
def server():
    with postgres() as url:
        yield url


@pytest.fixture
def database(server):
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute("DROP TABLE IF EXISTS devcheck_records")
        yield connection
