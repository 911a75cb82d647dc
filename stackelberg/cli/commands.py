"""The commands and their flags."""

import json
import sys
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer
from typer import Argument, Option

import stackelberg
from stackelberg import InputError
from stackelberg.cli.terminal import Ticker, output_diverted

if TYPE_CHECKING:
    from stackelberg import Result, Scenario

app = typer.Typer(
    help="Ground-truth Stackelberg equilibria for interference pricing.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Source = Annotated[Path | None, Argument(help="A scenario file. Default: the paper's six-cell network.")]
Gap = Annotated[float, Option(help="The relative gap at which an answer counts as optimal.")]
TimeLimit = Annotated[float, Option(help="Seconds after which the best answer so far is returned.")]
Seed = Annotated[int, Option(help="Seed for the methods that draw random numbers.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
Output = Annotated[Path | None, Option("--output", "-o", help="Also write the result: JSON, or links as .csv.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set any scenario key. Repeatable.")]
Pricing = Annotated[str | None, Option(help="per-user or uniform.")]
MacroSinr = Annotated[str | None, Option(help="The macro link's SINR target, such as 3dB.")]


def _settings(assignments: list[str] | None, **flags: Any) -> dict[str, Any]:
    settings = {key: flag for key, flag in flags.items() if flag is not None}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not '{assignment}'")
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            listed = text.startswith("[") or key.endswith("power_levels")
            settings[key] = [part.strip() for part in text.strip("[]").split(",")] if listed else text
    return settings


def _scenario(source: Path | None, settings: dict[str, Any]) -> "Scenario":
    return stackelberg.generate(**settings) if source is None else stackelberg.load(source, **settings)


def _check_output(path: Path | None, *inputs: Path | None) -> None:
    from stackelberg.files.access import require_writable

    if path is not None:
        require_writable(path, filter(None, inputs))


def _print_json(data: Any) -> None:
    print(json.dumps(data, allow_nan=False))


def _fail(message: str, code: int) -> NoReturn:
    print(f"error: {' '.join(message.splitlines())}", file=sys.stderr)
    sys.exit(code)


def _report(result: "Result", as_json: bool, output: Path | None) -> None:
    from stackelberg.cli.tables import print_result

    if output is not None:
        stackelberg.save(result, output)
    if as_json:
        _print_json(result.to_dict())
    else:
        print_result(result)
    if not result.ok:
        _fail(result.message, 1)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"stackelberg {stackelberg.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def solve(
    scenario: Source = None,
    method: Annotated[
        str,
        Option(
            help="exact, mpec, branch-and-bound, price-search, asymptotic, asymptotic-corrected, no-price, "
            "price-update, or a plug-in FILE.py."
        ),
    ] = "exact",
    gap: Gap = 1e-6,
    time_limit: TimeLimit = 60.0,
    as_json: Json = False,
    output: Output = None,
    seed: Seed = 0,
    schedule: Annotated[str, Option(help="The learning rates of price-update: default or paper.")] = "default",
    pricing: Pricing = None,
    macro_sinr: MacroSinr = None,
    settings: Settings = None,
) -> None:
    """Find the leader's best prices, and verify them."""
    with output_diverted():
        loaded = _scenario(scenario, _settings(settings, pricing=pricing, macro_sinr=macro_sinr))
        _check_output(output, Path(method), *loaded._sources)
        result = stackelberg.solve(
            loaded, method, gap=gap, time_limit=time_limit, seed=seed, schedule=schedule, progress=Ticker().proof
        )
    _report(result, as_json, output)


@app.command()
def compare(
    scenario: Source = None,
    solver: Annotated[list[Path] | None, Option(help="A plug-in FILE.py to compare too. Repeatable.")] = None,
    method: Annotated[list[str] | None, Option(help="Run only this beside exact. Repeatable.")] = None,
    gap: Gap = 1e-6,
    time_limit: TimeLimit = 60.0,
    as_json: Json = False,
    report: Annotated[Path | None, Option(help="Also write an HTML report, with a map and the revenue curve.")] = None,
    seed: Seed = 0,
    pricing: Pricing = None,
    macro_sinr: MacroSinr = None,
    settings: Settings = None,
) -> None:
    """Set every method's accuracy against its cost."""
    from stackelberg.cli.tables import print_comparison

    with output_diverted():
        loaded = _scenario(scenario, _settings(settings, pricing=pricing, macro_sinr=macro_sinr))
        results = stackelberg.compare(
            loaded,
            method,
            solvers=solver or (),
            report=report,
            gap=gap,
            time_limit=time_limit,
            seed=seed,
            progress=Ticker().proof,
        )
    if as_json:
        _print_json({"format": 1, "results": [result.to_dict() for result in results]})
    elif results[0].status != "infeasible":
        print_comparison(results)
    if not results[0].ok:
        _fail(results[0].message, 1)


@app.command()
def verify(
    scenario: Annotated[Path, Argument(help="A scenario file.")],
    prices: Annotated[Path, Argument(help="A file with K prices or one for all, or a result in JSON.")],
    as_json: Json = False,
    output: Output = None,
    pricing: Pricing = None,
    macro_sinr: MacroSinr = None,
    settings: Settings = None,
) -> None:
    """Score prices that were found elsewhere."""
    with output_diverted():
        loaded = _scenario(scenario, _settings(settings, pricing=pricing, macro_sinr=macro_sinr))
        _check_output(output, prices, *loaded._sources)
        result = stackelberg.verify(loaded, prices)
    _report(result, as_json, output)


@app.command()
def generate(
    output: Annotated[Path, Option("--output", "--out", "-o", help="The scenario to write.")] = Path("scenario.toml"),
    cells: Annotated[int, Option(help="The number of femtocells.")] = 6,
    seed: Annotated[int, Option(help="Seed of the layout.")] = 0,
    shadowing: Annotated[str | None, Option(help="Lognormal shadowing, such as 8dB.")] = None,
    pricing: Pricing = None,
    macro_sinr: MacroSinr = None,
    settings: Settings = None,
    force: Annotated[bool, Option("--force", help="Replace existing files.")] = False,
) -> None:
    """Draw a network, and write it as a scenario and its gains."""
    from stackelberg.files.scenarios import gains_path

    flags = {"cells": cells, "seed": seed, "shadowing": shadowing, "pricing": pricing, "macro_sinr": macro_sinr}
    _check_output(output)
    for path in (output, gains_path(output)):
        if path.exists() and not force:
            raise InputError(f"{path} exists; choose another name with -o, or replace it with --force")
    stackelberg.save(stackelberg.generate(**_settings(settings, **flags)), output)
    print(f"Wrote {output} and {gains_path(output)}")


@app.command()
def study(
    file: Annotated[Path, Argument(metavar="STUDY", help="A study file.")],
    out: Annotated[Path, Option(help="The folder for results. A study that was begun there is resumed.")],
    workers: Annotated[int | None, Option(help="Local processes. Default: one per core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")] = None,
    export: Annotated[list[str] | None, Option(help="Also save the solved networks: npz or mat. Repeatable.")] = None,
) -> None:
    """Score methods against the proved optimum over many networks."""
    try:
        with output_diverted():
            summary = stackelberg.study(
                file, out, workers=workers, scheduler=scheduler, export=export or (), progress=Ticker().networks
            )
    except KeyboardInterrupt:
        _fail("interrupted; run the same command again to resume", 130)
    from stackelberg.cli.tables import print_table
    from stackelberg.studies.summary import readable

    print_table(*readable(summary), 2)
    print(f"Wrote {out / 'report.html'}")


@app.command()
def reproduce(
    out: Annotated[Path, Option(help="The folder for the figures.")],
    quick: Annotated[bool, Option("--quick", help="Few drops: under a minute.")] = False,
) -> None:
    """Draw the paper's seven figures, and measure its claims."""
    from stackelberg.cli.tables import print_table

    claims = stackelberg.reproduce(out, quick=quick, progress=Ticker().networks)
    print_table(["quantity", "measured"], [list(claim) for claim in claims], 1)
    print(f"Wrote figure-1.png to figure-7.png in {out}")


def main() -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # labels may hold letters that the terminal lacks
    try:
        app(prog_name="stackelberg")
    except InputError as error:
        if "--json" in sys.argv:
            _print_json(stackelberg.Result(method="", status="failed", message=str(error)).to_dict())
        _fail(str(error), 2)
