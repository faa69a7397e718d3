import pytest


@pytest.fixture
def write(tmp_path):
    """Write lines, text or bytes to a file, and return its path."""

    def write_file(content, name="series.csv", encoding="utf-8"):
        if not isinstance(content, str | bytes):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write_file


@pytest.fixture
def table(write):
    """Write columns of values beside the stamps of an index."""

    def write_table(index, name="series.csv", style="%Y-%m-%d %H:%M", time="time", **columns):
        rows = zip(index.strftime(style), *columns.values(), strict=True)
        return write([",".join(map(str, row)) for row in [(time, *columns), *rows]], name)

    return write_table
