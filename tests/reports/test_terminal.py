"""Tables in terminals of any width."""

import pytest
from rich.cells import cell_len

from basel_dsl.language.types import MONEY, RATE
from basel_dsl.reports import terminal
from basel_dsl.reports.content import Figure, Row, Table
from basel_dsl.reports.wording import Wording

NAME = "The Very Long Named Cooperative Bank of 某某 Somewhere"
FIGURES = ["▼ 99.999%", "1,234,567,890.12", "-100.00%"]


@pytest.mark.parametrize("width", [10, 50, 60, 80, 160])
def test_no_figure_and_no_word_is_cut(width, monkeypatch, capsys):
    monkeypatch.setattr(terminal, "PIPED_WIDTH", width)
    figures = [Figure(0.99999, RATE, "breach", limit=1), Figure(1234567890.12, MONEY, text=FIGURES[1])]
    row = Row([NAME, "a long story " * 9, *figures, Figure(-1, RATE), "BREACH"])
    terminal.print_blocks([Table("Title", ["bank", "why", NAME, "b", "c", "verdict"], [row])], Wording())
    text = capsys.readouterr().out
    assert all(each in text for each in (*FIGURES, "BREACH"))
    assert text.count("story") == 9
    assert max(map(cell_len, text.splitlines())) <= max(width, 50)
