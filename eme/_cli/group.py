"""The subcommands of `eme`, of which only the one that runs is loaded."""

from importlib import import_module

import click

import eme
from eme_backends.errors import did_you_mean

_COMMANDS = {
    "moment": "moment_command",
    "equations": "inspect_commands",
    "check": "inspect_commands",
    "verify": "verify_command",
    "compare": "inspect_commands",
    "bound": "bound_command",
    "approximate": "approximate_command",
    "simulate": "simulate_command",
    "show": "inspect_commands",
    "backends": "inspect_commands",
    "models": "inspect_commands",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            ctx.fail(f"no command '{cmd_name}'{did_you_mean(cmd_name, _COMMANDS)}")
        command: click.Command = getattr(import_module(f"eme._cli.{_COMMANDS[cmd_name]}"), cmd_name)
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(eme.__version__, message="eme %(version)s")
def cli() -> None:
    """Exact moments of stochastic differential equations, as closed forms in time.

    Where moment has no answer, bound gives a proved interval, approximate a closure, and simulate an estimate.

    MODEL is a file (.sde or SBML), - for standard input, or a name from eme models. The exit status is 0 when done
    or proved, 1 when refuted or when backends disagree, 2 on bad input, and 3 when there is no answer.

    \b
    Example:
      eme moment ou-env "E[y^2]" --at 1,inf
    """
