import pytest

import rankstore


@pytest.fixture
def db(tmp_path):
    with rankstore.open(tmp_path / "db", memtable_bytes=1 << 14) as db:
        yield db
