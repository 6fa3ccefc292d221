"""``make bench`` rewrites only the figures that it measured."""

from benchmarks import measure

PAGE = """Text.

<!-- Race -->
| task | here | there |
|---|---|---|
| kept | 1 | 2 |
| gone | 3 | 4 |

<!-- Other -->
| a |
|---|
| 5 |
"""


def test_a_measured_table_is_replaced_and_others_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(measure, "TABLES", {})
    (page := tmp_path / "page.md").write_text(PAGE)
    rows = [["new", 6, 8], ["kept", measure.at_least(7, 9), 2]]
    measure.print_table("Race", ["task", "here", "there"], rows)
    measure.write_tables(page)
    renewed = "| new | 6 | 8 |\n| kept | 7 | 2 |"
    assert page.read_text() == PAGE.replace("| kept | 1 | 2 |\n| gone | 3 | 4 |", renewed)
