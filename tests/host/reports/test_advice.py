"""No check can fail without saying what to try."""

import ast
import re
from dataclasses import fields

from quietloop.reports import advice as module
from quietloop.reports.advice import advice
from quietloop.verification.loops.checks import Require
from quietloop.verification.loops.titles import TITLES
from support import ROOT, cli

MAKERS = {"Check", "holds", "close", "at_most", "at_least", "gap_bound"}
LIMITS = {f"require.{each.name}" for each in fields(Require)} - {"require.settling_band_percent"}
NEVER_FAIL = {
    "the above, as it runs",
    "settles after faults",
    "reaching condition",
    "sigma band",
    "same bits",
}


def called(call):
    return getattr(call.func, "attr", getattr(call.func, "id", ""))


def texts(node, scopes):
    """What an expression may be, with X for whatever an f-string fills in."""
    match node:
        case ast.Constant(str(text)):
            return {text}
        case ast.JoinedStr(parts):
            return {"".join(each.value if type(each) is ast.Constant else "X" for each in parts)}
        case ast.Tuple(items):
            return {text for item in items for text in texts(item, scopes)}
        case ast.Subscript(whole):
            return texts(whole, scopes)
        case ast.Name(name):
            for scope in scopes:
                if found := [texts(value, []) for value in assigned(name, scope)]:
                    return set().union(*found)
    return set()


def assigned(name, statements):
    for each in statements:
        if isinstance(each, ast.Assign):
            pairs = [(each.targets[0], each.value)]
            if isinstance(each.targets[0], ast.Tuple) and isinstance(each.value, ast.Tuple):
                pairs = zip(each.targets[0].elts, each.value.elts, strict=False)
            yield from (value for target, value in pairs if getattr(target, "id", "") == name)


def names_in(path):
    """Those given to a function that makes a check, or to one here that takes a check's `name`."""
    tree = ast.parse(path.read_text("utf-8"))
    functions = [each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef)]
    places = dict.fromkeys(MAKERS, 0)
    for function in functions:
        arguments = [each.arg for each in function.args.args]
        if "name" in arguments and getattr(function.returns, "id", "") == "Check":
            places[function.name] = arguments.index("name")
    places.pop("not_applicable", None)
    for function in functions:
        for call in (each for each in ast.walk(function) if isinstance(each, ast.Call)):
            if (place := places.get(called(call))) is not None and len(call.args) > place:
                yield from texts(call.args[place], [list(ast.walk(function)), tree.body])


def test_every_check_in_the_sources_has_advice():
    paths = [*(ROOT / "verification").rglob("*.py"), *(ROOT / "host/nodes").rglob("*.py")]
    found = {name for path in paths for name in names_in(path)}
    assert {"wind-up", "time to safe, X", "X starts", "law.X", "built, pair"} <= found
    names = (found | set(TITLES) | LIMITS) - NEVER_FAIL - {"require.min_X"}  # LIMITS has those
    assert [name for name in sorted(names) if not advice(name)] == []
    assert advice("a new check") is None


def test_advice_is_for_whose_code_it_is():
    assert "your code" in advice("law.ki", is_own_code=True)
    assert "quietloop" in advice("law.ki") and "your code" not in advice("law.ki")
    assert advice("require.max_error, after faults") == advice("require.max_error")


def test_the_commands_that_it_names_exist():
    tables = [table for name, table in vars(module).items() if name.isupper()]
    said = " ".join(text for table in tables if type(table) is dict for text in table.values())
    commands = set(re.findall(r"`quietloop (\w+)([^`]*)`", said))
    assert len(commands) > 4
    for command, rest in commands:
        shown = cli(command, "--help")
        assert shown.returncode == 0
        assert all(option in shown.stdout for option in re.findall(r"--[\w-]+", rest))
