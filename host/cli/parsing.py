"""What holds for the arguments of every command."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from typer.core import TyperCommand, TyperGroup, TyperOption

from quietloop.bindings.errors import InputError, without_keys

Context = Any
"""Click's, which some versions of Typer import and others carry inside."""


class Command(TyperCommand):
    """Refuses a second value for an option that takes one, where Click would take the last."""

    def parse_args(self, ctx: Context, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(given).items():
            single = isinstance(option, TyperOption) and not (option.multiple or option.is_flag)
            if single and times > 1:
                raise InputError(
                    f"{option.opts[0]} is given {times} times, and takes one value. Give it once"
                )
        return super().parse_args(ctx, args)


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
