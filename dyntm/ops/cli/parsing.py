"""Where typer's own help and errors would puzzle a reader."""

import re
from typing import Any

from typer.core import TyperCommand, TyperGroup, TyperOption

from dyntm.ops.cli.text import printable

_TIME = re.compile(r"(?:[\d-]{10}T)?\d\d?:\d\d.*")


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _tidied(super().get_params(ctx))


class Command(TyperCommand):
    allow_extra_args = True  # so that they are refused here, with a hint

    def get_params(self, ctx: Any) -> list[Any]:
        return _tidied(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        has_time = any(map(_TIME.fullmatch, args))
        extra = super().parse_args(ctx, args)
        if extra and not ctx.resilient_parsing:
            hint = ""
            if "at" in ctx.params and ctx.params["at"] is None:
                if ctx.params.get("arrive_by"):
                    hint = " --arrive-by takes no value: write --arrive-by --at TIME."
                elif has_time:
                    hint = " A time is given as --at TIME."
            ctx.fail(f"Too many arguments: {printable(' '.join(extra))}.{hint}")
        return extra


def _tidied(params: list[Any]) -> list[Any]:
    """A switch shows no type, and a default that is given in words no parentheses."""
    for param in params:
        if isinstance(param, TyperOption):
            if param.is_flag:
                param.metavar = ""
            if isinstance(param.show_default, str):
                param.help = f"{param.help} [default: {param.show_default}]"
                param.show_default = False
    return params
