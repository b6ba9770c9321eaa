"""Each JSON file here is the public surface of a release. Programs written against any of them keep working."""

import json
from pathlib import Path

import pytest
from support.surface import surface

NOW = surface()


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.json")), ids=lambda path: path.stem)
def then(request):
    return json.loads(request.param.read_text("utf-8"))


def breaks(old, new):
    """The old arguments that moved or changed, and the new ones that a caller would have to give."""
    found = []
    for place, (name, kind, default) in enumerate(old):
        candidates = new[place : place + 1] if kind == "POSITIONAL_OR_KEYWORD" else new
        kinds = (kind, "POSITIONAL_OR_KEYWORD") if kind == "KEYWORD_ONLY" else (kind,)
        if not any(each[0] == name and each[1] in kinds and default in ("required", each[2]) for each in candidates):
            found.append(name)
    known = {name for name, *_ in old}
    return found + [
        name for name, kind, default in new if name not in known and default == "required" and "VAR" not in kind
    ]


def test_the_comparison_notices_a_break():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert breaks([a], [a, b]) == []
    assert breaks([a, b], [b, a]) == ["a", "b"]
    assert breaks([b], [[*b[:2], "2"], a]) == ["b", "a"]


def test_names_arguments_and_fields(then):
    for name, old in then["names"].items():
        new = NOW["names"][name]
        assert not breaks(old.get("arguments", []), new.get("arguments", [])), name
        for part in ("bases", "attributes"):
            assert set(old.get(part, [])) <= set(new.get(part, [])), name
        for method, arguments in old.get("methods", {}).items():
            assert not breaks(arguments, new["methods"][method]), (name, method)


def test_commands_and_flags(then):
    for name, old in then["commands"].items():
        new = NOW["commands"][name]
        by_flag = {flag: each for each in new["options"] for flag in each["flags"]}
        pairs = [(each, by_flag[flag]) for each in old["options"] for flag in each["flags"]]
        pairs += zip(old["positional"], new["positional"][: len(old["positional"])], strict=True)
        for before, after in pairs:
            assert (before["default"], before["values"]) == (after["default"], after["values"]), (name, before)
            assert set(before["choices"]) <= set(after["choices"]), (name, before)
        needed = [each for each in new["options"] + new["positional"] if each["required"]]
        assert all(any(after is each and before["required"] for before, after in pairs) for each in needed), name


def test_manifest_entries(then):
    now = NOW["manifest"]
    for kind in ("commands", "widgets", "sample_data"):
        assert all(each in now[kind] for each in then["manifest"][kind]), kind
    for menu, entries in then["manifest"]["menus"].items():
        assert all(each in now["menus"][menu] for each in entries), menu
    for old in then["manifest"]["readers"]:
        new = next(each for each in now["readers"] if each["command"] == old["command"])
        assert set(old["filename_patterns"]) <= set(new["filename_patterns"]) and new["accepts_directories"]
