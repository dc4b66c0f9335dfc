"""A long column of text becomes a dictionary without a cell changing."""

import numpy as np
import polars as pl
import pytest

from basel_dsl.data.columns.distinct import distinct


@pytest.mark.parametrize("count", [1, 30, 255, 256, 3000])
@pytest.mark.parametrize("empty_share", [0, 0.3, 1])
@pytest.mark.parametrize("is_sorted", [False, True])
def test_texts_come_in_order_of_appearance_and_empty_cells_last(count, empty_share, is_sorted):
    random = np.random.default_rng(count)
    drawn = random.integers(0, count, 150_000)
    names = np.array(["", *(f"{'a long name ' * (at % 2)}銀行{at}" for at in range(1, count))], object)
    cells = names[np.sort(drawn) if is_sorted else drawn]
    cells[random.random(len(cells)) < empty_share] = None
    cells = cells.tolist()
    series = pl.concat([pl.Series(part, dtype=pl.String) for part in (cells[:999], cells[999:])])

    indices, texts = distinct(series)
    assert texts == [text for text in dict.fromkeys(cells) if text is not None]
    assert np.array([*texts, None], object)[indices].tolist() == cells
