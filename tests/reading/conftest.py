import numpy as np
import pytest

import bayesdisk as bd


@pytest.fixture
def read(tmp_path):
    def read(header, *columns, mark=",", more="", **options):
        rows = zip(*(np.broadcast_to(column, 12).tolist() for column in columns), strict=True)
        body = "".join(mark.join(map(str, row)) + "\n" for row in rows)
        path = tmp_path / "table.txt"
        path.write_text(header + "\n" + body + more)
        return bd.read_event(path, **options)

    return read
