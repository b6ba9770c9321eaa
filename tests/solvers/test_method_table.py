import re
from pathlib import Path
from pkgutil import resolve_name


def test_each_function_in_the_table_of_the_papers_equations_exists():
    page = (Path(__file__).parents[2] / "docs/internals/method.md").read_text("utf-8")
    section = page.split("## From the paper to the code")[1].split("\n## ")[0]
    rows = [line for line in section.splitlines() if line.startswith("|")][2:]
    assert len(rows) > 10
    for row in rows:
        names = re.findall(r"`(.+?)`", row.split("|")[-2])
        assert names and all(callable(resolve_name(f"napari_graphlift.{name}")) for name in names), row
