from coneeps_dist._tables import aligned, markdown

HEADER, ROWS = ["[b]id", "重さ"], [["1", ":smile:"], ["22", "x " * 200 + "y"]]


def test_text_is_neither_read_as_markup_nor_wrapped():
    assert aligned(HEADER, ROWS[:1]) == "  [b]id     重さ\n      1  :smile:"
    assert aligned(HEADER, ROWS).endswith(f"\n     22  {ROWS[1][1]}")


def test_markdown():
    lines = ["| [b]id | 重さ    |", "|-------|---------|", "| 1     | :smile: |"]
    assert markdown(HEADER, ROWS[:1]).splitlines() == lines
