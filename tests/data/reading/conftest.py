import re
import warnings
from contextlib import contextmanager
from datetime import date

import openpyxl
import pytest
import xlwt

import gpvar_pymc as gv


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text or bytes as a file."""
    path = tmp_path_factory.mktemp("reading") / "data.csv"

    def run(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return gv.read_data(path, **options)

    return run


@pytest.fixture(scope="session")
def noted():
    """Expects these notes and no others, each on one line."""

    @contextmanager
    def expect(*patterns):
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
        notes = [str(x.message) for x in caught if x.category is UserWarning]
        assert len(notes) == len(patterns), notes
        for note, pattern in zip(notes, patterns, strict=True):
            assert re.search(pattern, note), note
            assert "\n" not in note

    return expect


@pytest.fixture
def workbook(tmp_path):
    """Saves lists of rows as the sheets of a workbook."""

    def save(kind="xlsx", /, **sheets):
        book = _new(sheets) if kind == "xlsx" else _old(sheets)
        book.save(path := tmp_path / f"data.{kind}")
        return path

    return save


def _new(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def _old(sheets):
    book, as_date = xlwt.Workbook(), [xlwt.easyxf(num_format_str="mmm-yy")]
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for line, row in enumerate(rows):
            for at, value in enumerate(row):
                sheet.write(line, at, value, *as_date * isinstance(value, date))
    return book
