"""The options that commands share, and what every command on a model does before and after its own work."""

import functools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from eme._cli.report import Report
from eme._cli.streams import progress_line
from eme._cli.supervisor import leave_answer, lift_alarm, set_alarm
from eme._errors import InputError, Place
from eme._model.loading import specification_of
from eme._model.model import as_model
from eme._queries.times import END, START, TIMES
from eme_backends.progress import out_of_time, time_limit
from eme_backends.selection import working_on

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_LONGEST_ALARM = 1e8  # the most seconds that every system's timer takes
_OPTIONS = {TIMES: "--at", START: "--from", END: "--to"}

backend_option = click.option("--backend", metavar="NAME", help="auto, flint, symengine, sympy, or a plug-in.")
max_size_option = click.option(
    "--max-size", type=click.IntRange(min=1), metavar="N", help="The most equations to set up."
)
digits_option = click.option(
    "--digits", type=click.IntRange(min=1), default=15, metavar="N", help="Significant digits.  [default: 15]"
)


def checked_picture(context: click.Context, option: click.Parameter, file: str | None) -> str | None:
    """Refuses a file that cannot be written, before any long work."""
    if file is not None:
        from eme._plots.canvas import check_file

        check_file(file)
    return file


plot_option = click.option(
    "--plot",
    metavar="FILE",
    callback=checked_picture,
    help="Also draw the result into a file, such as a .png, .svg or .pdf.",
)


queries_argument = click.argument("queries", nargs=-1, required=True, metavar="QUERY...")


def format_option(*formats: str) -> Decorator:
    return click.option("--format", "style", type=click.Choice(["text", *formats]), default="text")


def times_option(*, required: bool = False, about: str = "") -> Decorator:
    """--at may be repeated, and gives one text, or None."""
    return click.option(
        "--at",
        "times",
        multiple=True,
        required=required,
        callback=lambda _context, _option, given: ",".join(given) if given else None,
        metavar="TIMES",
        help=f"Such as 1/2,2,inf, or start:stop:count.  {about}".rstrip(),
    )


def answer_options(*, needs_times: bool = False, about_times: str = "") -> Decorator:
    """Adds the options of the four ways of answering."""
    shared = [
        queries_argument,
        times_option(required=needs_times, about=about_times),
        format_option("latex", "json", "csv"),
        plot_option,
        backend_option,
        max_size_option,
    ]
    return lambda command: functools.reduce(lambda inner, option: option(inner), reversed(shared), command)


class _ModelCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """A query such as -x^2 is no option: a space in front says so, and means nothing to the grammar."""
        return super().parse_args(ctx, [f" {arg}" if _is_negated_query(arg) else arg for arg in args])


def _is_negated_query(argument: str) -> bool:
    return argument.startswith("-") and not argument.startswith("--") and argument not in ("-", "-h")


def model_command(function: Callable[..., Report], *, needs_model: bool = True) -> click.Command:
    """Makes a command whose first argument is a model. `function` gets the model with its values set."""

    @functools.wraps(function)
    def command(
        model: str | None,
        settings: list[str],
        symbolic: list[str],
        molecules: str | None,
        timeout: float | None,
        **options: Any,
    ) -> int:
        with _deadline(timeout), progress_line(), _naming_options(), working_on(options.get("backend")):
            names = [name for listed in symbolic for name in listed.split(",")]
            values = {**dict.fromkeys(names), **assignments(settings, "--set")}
            if model is not None:
                loaded = specification_of(model).with_molecules(molecules).with_values(values, "--set")
            elif values or molecules:
                raise InputError("--set, --symbolic and --molecules need a model")
            report = function(None if model is None else as_model(loaded), **options)
            output = report.render(options["style"])
        click.echo(output)
        return report.status

    built = click.command(cls=_ModelCommand)(command)
    built.params.insert(0, click.Argument(["model"], required=needs_model))
    built.params += [
        click.Option(
            ["--set", "settings"], multiple=True, metavar="NAME=VALUE", help="Set a parameter, or a start x_0."
        ),
        click.Option(["--symbolic"], multiple=True, metavar="NAME", help="Keep a parameter or a start as a symbol."),
        click.Option(["--molecules"], metavar="N", help="The number of molecules in one unit of amount."),
        click.Option(["--timeout"], type=float, metavar="SECONDS", help="Stop after this long."),
    ]
    return built


@contextmanager
def _deadline(seconds: float | None) -> Iterator[None]:
    """Stops the enclosed work after so long: at its next report, or else by the supervisor."""
    if seconds is not None:
        if not seconds > 0:
            raise InputError("give a positive number of seconds", Place("--timeout"))
        set_alarm(min(seconds, _LONGEST_ALARM), str(out_of_time(seconds)))
    try:
        with time_limit(seconds):
            yield
    finally:
        lift_alarm()
        leave_answer("")


@contextmanager
def _naming_options() -> Iterator[None]:
    """Shows an error in an argument of a function as one in the option behind it."""
    try:
        yield
    except InputError as error:
        if error.place and error.place.source in _OPTIONS:
            error.place = error.place._replace(source=_OPTIONS[error.place.source])
        raise


def assignments(given: Iterable[str], option: str) -> dict[str, str]:
    values = {}
    for assignment in given:
        name, equals, value = assignment.partition("=")
        if not (name.strip() and equals and value.strip()):
            raise InputError(f"'{assignment}' is not NAME=VALUE", Place(option))
        if "=" in value:
            raise InputError(f"'{assignment}' holds several values; give {option} once for each", Place(option))
        values[name.strip()] = value
    return values
