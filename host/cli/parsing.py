"""What holds for the arguments of every command."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from typer.core import TyperCommand, TyperGroup, TyperOption

from quietloop.bindings.errors import InputError, without_keys

Context = Any
Formatter = Any
"""Click's, which some versions of Typer import and others carry inside."""


class Command(TyperCommand):
    """With stricter options and a plainer --help than Typer's."""

    def parse_args(self, ctx: Context, args: list[str]) -> list[str]:
        """Refuses a second value for an option that takes one, where Click would take the last."""
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(given).items():
            single = isinstance(option, TyperOption) and not (option.multiple or option.is_flag)
            if single and times > 1:
                raise InputError(
                    f"{option.opts[0]} is given {times} times, and takes one value. Give it once"
                )
        return super().parse_args(ctx, args)

    def get_short_help_str(self, limit: int = 45) -> str:
        """The whole first sentence, which Click would cut off at the end of a line."""
        return super().get_short_help_str(len(self.help or ""))

    def collect_usage_pieces(self, ctx: Context) -> list[str]:
        """Each argument by its plain name. Some versions of Typer add braces and Python's types."""
        arguments = (each for each in self.params if each.param_type_name == "argument")
        names = (each.metavar if each.required else f"[{each.metavar}]" for each in arguments)
        return ["[OPTIONS]", *map(str, names)]

    def format_options(self, ctx: Context, formatter: Formatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for each in self.get_params(ctx):
            if record := each.get_help_record(ctx):
                if each.param_type_name == "argument":
                    sections.setdefault("Arguments", []).append((str(each.metavar), record[1]))
                else:
                    sections.setdefault("Options", []).append(record)
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows)


class Commands(TyperGroup):
    """Click's errors of usage quote the argument, which may be a key that was pasted."""

    def parse_args(self, ctx: Context, args: list[str]) -> list[str]:
        with _hiding_keys():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Context) -> object:
        with _hiding_keys():
            return super().invoke(ctx)


@contextmanager
def _hiding_keys() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if isinstance(message := vars(error).get("message"), str):
            vars(error)["message"] = without_keys(message)
        raise
