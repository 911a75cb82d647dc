"""The commands."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer
from typer import Argument, Context, Option

import stackelberg
from stackelberg import InputError
from stackelberg.base import interrupts
from stackelberg.cli import flags
from stackelberg.cli.layout import print_table
from stackelberg.cli.startup import load_solvers
from stackelberg.cli.terminal import Ticker, output_diverted
from stackelberg.files.access import require_writable
from stackelberg.files.exchange import is_exchange_file
from stackelberg.radio.methods import BUILT_IN

if TYPE_CHECKING:
    from stackelberg import BilevelResult, Result, Scenario

app = typer.Typer(
    help="Ground-truth Stackelberg equilibria for interference pricing, and for your own games in Pyomo.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_MODEL_FLAGS = ("starts", "complementarity", "ipopt", "nl")
_METHODS = f"{', '.join(BUILT_IN)}, or a plug-in FILE.py. For MODEL.py: auto, local or global."


def _check_output(path: Path | None, *inputs: Path | None) -> None:
    from stackelberg.files.results import require_result_name

    if path is not None:
        require_result_name(path)
        require_writable(path, filter(None, inputs))


def _sources(scenario: "Scenario") -> tuple[Path, ...]:
    from stackelberg.radio.model.scenario import origin_of

    return origin_of(scenario).sources


def _print_json(data: Any) -> None:
    print(json.dumps(data, allow_nan=False))


def _fail(message: str, code: int) -> NoReturn:
    print(f"error: {' '.join(message.splitlines())}", file=sys.stderr)
    sys.exit(code)


def _report(result: "Result | BilevelResult", as_json: bool, output: Path | None) -> None:
    from stackelberg.cli.tables import print_bilevel, print_result

    if output is not None:
        stackelberg.save(result, output)
    if as_json:
        _print_json(result.to_dict())
    elif isinstance(result, stackelberg.Result):
        print_result(result)
    else:
        print_bilevel(result)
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


def _solve_model(path: Path, keys: flags.ScenarioFlags, given: dict[str, Any], **options: Any) -> "BilevelResult":
    if settings := keys.settings():
        raise InputError(f"{next(iter(settings))} is a setting of scenarios, and does not apply to a Pyomo model")
    if given["workers"] is not None:
        raise InputError("--workers is for scenarios, and does not apply to a Pyomo model")
    if given["nl"] is not None:
        stackelberg.export_nl(path, path=given["nl"])
    options |= {key: given[key] for key in ("starts", "complementarity") if given[key] is not None}
    options["progress"] = Ticker().game
    method = {"exact": "auto", "mpec": "local"}.get(given["method"], given["method"])
    return stackelberg.solve_bilevel(path, method=method, ipopt_options=flags.assignments(given["ipopt"]), **options)


@app.command()
@flags.with_scenario_flags()
def solve(
    context: Context,
    source: Annotated[
        Path | None,
        Argument(help="A scenario, a gain table, MODEL.py or NAME.aux. Default: the paper's six-cell network."),
    ] = None,
    method: Annotated[str, Option(help=_METHODS)] = "exact",
    gap: flags.Gap = 1e-6,
    time_limit: flags.TimeLimit = 60.0,
    as_json: flags.Json = False,
    output: flags.Output = None,
    seed: flags.Seed = 0,
    schedule: Annotated[str, Option(help="The learning rates of price-update: default or paper.")] = "default",
    workers: flags.Workers = None,
    certificate: Annotated[Path | None, Option(help="Also write a proof that `stackelberg check` replays.")] = None,
    *,
    keys: flags.ScenarioFlags,
    starts: Annotated[int | None, Option(help="MODEL.py: the number of local solves. Default: 12.")] = None,
    complementarity: Annotated[str | None, Option(help="MODEL.py: scholtes (the default) or penalty.")] = None,
    ipopt: Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="MODEL.py: an IPOPT option.")] = None,
    nl: Annotated[Path | None, Option(help="MODEL.py: also write the single-level model to this .nl file.")] = None,
) -> None:
    """Find the leader's best prices, and verify them."""
    options: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "seed": seed}
    result: Result | BilevelResult
    if certificate is not None:
        if output is not None and output.resolve() == certificate.resolve():
            raise InputError(f"{output} cannot hold both the result and the certificate")
        options["certificate"] = certificate
    with output_diverted():
        if source is not None and (source.suffix == ".py" or is_exchange_file(source)):
            _check_output(output, source)
            result = _solve_model(source, keys, context.params, **options)
        else:
            for name in filter(context.params.get, _MODEL_FLAGS):
                raise InputError(f"--{name} applies only to a Pyomo model, MODEL.py or NAME.aux")
            scenario = keys.read(source)
            _check_output(output, Path(method), *_sources(scenario))
            if method in BUILT_IN:
                load_solvers(method)
            options["workers"] = workers
            result = stackelberg.solve(scenario, method, schedule=schedule, progress=Ticker().proof, **options)
    _report(result, as_json, output)


@app.command()
@flags.with_scenario_flags()
def compare(
    source: flags.Source = None,
    solver: Annotated[list[Path] | None, Option(help="A plug-in FILE.py to compare too. Repeatable.")] = None,
    method: Annotated[list[str] | None, Option(help="Run only this beside exact. Repeatable.")] = None,
    gap: flags.Gap = 1e-6,
    time_limit: flags.TimeLimit = 60.0,
    as_json: flags.Json = False,
    report: Annotated[Path | None, Option(help="Also write an HTML report, with a map and the revenue curve.")] = None,
    seed: flags.Seed = 0,
    workers: flags.Workers = None,
    *,
    keys: flags.ScenarioFlags,
) -> None:
    """Set every method's accuracy against its cost."""
    from stackelberg.cli.tables import print_comparison

    options: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "seed": seed, "report": report, "workers": workers}
    with output_diverted():
        scenario = keys.read(source)
        results = stackelberg.compare(scenario, method, solvers=solver or (), progress=Ticker().proof, **options)
    if as_json:
        _print_json({"format": 1, "results": [result.to_dict() for result in results]})
    elif results[0].status != "infeasible":
        print_comparison(results)
    if not results[0].ok:
        _fail(results[0].message, 1)


@app.command()
@flags.with_scenario_flags()
def verify(
    source: Annotated[Path, Argument(metavar="SCENARIO", help="A scenario or a gain table.")],
    prices: Annotated[Path, Argument(metavar="PRICES", help="A file of prices or of powers, or a result.")],
    variable: Annotated[str | None, Option(help="The array, sheet or column of PRICES that holds them.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark in PRICES, where it is ambiguous.")] = None,
    as_json: flags.Json = False,
    output: flags.Output = None,
    *,
    keys: flags.ScenarioFlags,
) -> None:
    """Score prices or powers that were found elsewhere."""
    with output_diverted():
        scenario = keys.read(source)
        _check_output(output, prices, *_sources(scenario))
        result = stackelberg.verify(scenario, prices, variable=variable, decimal=decimal)
    _report(result, as_json, output)


@app.command()
def check(
    paths: Annotated[list[Path] | None, Argument(help="Certificates, or a folder of them such as a study's.")] = None,
    write_checker: Annotated[Path | None, Option(help="Write the checker as one file, which runs alone.")] = None,
) -> None:
    """Replay certificates, believing nothing in them but the game."""
    from stackelberg.cli.checking import all_hold

    if not paths and write_checker is None:
        raise InputError("name a certificate or a folder to check, or give --write-checker FILE.py")
    if write_checker is not None:
        from stackelberg.files.access import write_text
        from stackelberg.files.certificates import checker_source

        write_text(write_checker, checker_source(), paths or ())
        print(f"Wrote {write_checker}")
    if paths and not all_hold(paths):
        sys.exit(1)


@app.command()
@flags.with_scenario_flags(network=False)
def generate(
    output: Annotated[Path, Option("--output", "--out", "-o", help="The scenario to write.")] = Path("scenario.toml"),
    cells: Annotated[int, Option(help="The number of femtocells.")] = 6,
    seed: Annotated[int, Option(help="Seed of the layout.")] = 0,
    shadowing: Annotated[str | None, Option(help="Lognormal shadowing, such as 8dB.")] = None,
    *,
    keys: flags.ScenarioFlags,
    force: Annotated[bool, Option("--force", help="Replace existing files.")] = False,
) -> None:
    """Draw a network, and write it as a scenario and its gains."""
    from stackelberg.files.scenarios import gains_path

    for path in (output, gains_path(output)) if output.name else ():
        if path.exists() and not force:
            raise InputError(f"{path} exists; choose another name with -o, or replace it with --force")
    settings = {"seed": seed} | keys.settings(cells=cells, shadowing=shadowing)
    stackelberg.save(stackelberg.generate(**settings), output)
    print(f"Wrote {output} and {gains_path(output)}")


@app.command()
def study(
    file: Annotated[Path, Argument(metavar="STUDY", help="A study file.")],
    out: Annotated[Path, Option(help="The folder for results. Rows that are there already are reused.")],
    workers: Annotated[int | None, Option(help="Local processes. Default: one per core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")] = None,
    export: Annotated[list[str] | None, Option(help="Also save the solved networks: npz or mat. Repeatable.")] = None,
    column: flags.Column = False,
    certificates: Annotated[bool, Option("--certificates", help="Also write a proof for each network.")] = False,
) -> None:
    """Score methods against the proved optimum over many networks."""
    options: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "export": export or (), "column": column}
    options["certificates"] = certificates
    try:
        with interrupts.insisting(), output_diverted():  # which also covers the imports
            summary = stackelberg.study(file, out, progress=Ticker().networks, **options)
    except KeyboardInterrupt:
        _fail("interrupted; run the same command again to resume", 130)
    from stackelberg.reports.summary import readable

    print_table(*readable(summary))
    print(f"Wrote {out / 'report.html'}")


@app.command()
def reproduce(
    out: Annotated[Path, Option(help="The folder for the figures.")],
    quick: Annotated[bool, Option("--quick", help="Few drops: under a minute.")] = False,
    column: flags.Column = False,
) -> None:
    """Draw the paper's seven figures, and measure its claims."""
    claims = stackelberg.reproduce(out, quick=quick, progress=Ticker().networks, column=column)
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
