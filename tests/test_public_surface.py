"""What users may rely on: names, signatures, attributes, command options, and the files and columns that come out.

tests/stored/public_surface.txt holds a line for each. After a release, lines may be added to it but never changed or
removed. To record the present surface, run this test with CTMN_PHYLO_RECORD=1.
"""

import ast
import inspect
import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest
from cyclopts import App, Parameter

import ctmn_phylo
from ctmn_phylo import general, plots
from ctmn_phylo.cli.main import COMMANDS

ROOT = Path(__file__).parent.parent
RECORD = ROOT / "tests" / "stored" / "public_surface.txt"
MODULES = (ctmn_phylo, general, plots)
MADE_BY_USERS = ("CTBN", "CTMN", "Feature", "Trajectories", "Variable")
INTERNAL = {"Alignment.take_rows", "Fit.statistics", "PairwiseNetwork.neighbours", "Tree.scaled"}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A folder with one output of each kind, and one result of each type."""
    folder, family = tmp_path_factory.mktemp("surface"), ROOT / "data" / "families" / "alpha"
    options = {"tree": family / "tree.nwk", "max_sweeps": 1, "seed": 1}
    fit = ctmn_phylo.fit(family / "alignment.fasta", output=folder / "fit", **options)
    # A family that is known to fail gives a summary without starting a cluster.
    (folder / "list.csv").write_text("family,alignment\nlost,\n")
    batch = ctmn_phylo.batch(folder / "list.csv", output=folder / "batch")
    (folder / "list.csv").unlink()
    network = general.CTMN([general.Variable("x")], [general.Feature("x", [0, 1])])
    trajectories = general.sample_trajectories(network, 20.0, rejected=True, seed=1)
    general.write_trajectories(trajectories, folder / "trajectories.csv")
    results = [
        *(fit, fit.model, fit.model.network, fit.tree, fit.alignment, fit.convergence, fit.masked),
        *(batch, batch.families[0], ctmn_phylo.Demo(fit.model, fit, 1.0, 1.0, 1.0)),
        ctmn_phylo.score(fit, output=folder / "scores.csv"),
        ctmn_phylo.predict_contacts(family / "alignment.fasta", output=folder / "pairs.tsv"),
        ctmn_phylo.simulate("random", sites=8, tips=3, output=folder / "sim.fasta", history=folder / "history.tsv"),
        ctmn_phylo.ancestors(fit, output=folder / "old.fasta", posteriors=folder / "posteriors.tsv", sweeps=1),
        *(network, network.variables[0], network.features[0], network.to_ctbn(), trajectories),
        general.sufficient_statistics(network, trajectories)["x"],
        general.fit_trajectories(network, trajectories),
    ]
    return folder, results


def call_lines(name, function):
    """A line for each argument, so that a new one changes no other's line."""
    yield f"{name}()"
    for place, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
        default = getattr(parameter.default, "__name__", repr(parameter.default))
        written = parameter.name if parameter.default is parameter.empty else f"{parameter.name}={default}"
        where = {parameter.KEYWORD_ONLY: "keyword", parameter.VAR_KEYWORD: "other keywords"}.get(parameter.kind, place)
        yield f"{name}() {where}: {written}"


def name_lines():
    for module in MODULES:
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            yield from call_lines(path, item) if inspect.isfunction(item) or name in MADE_BY_USERS else [path]


def attribute_lines(result):
    for name in dir(result):
        path = f"{type(result).__name__}.{name}"
        if not name.startswith("_") and path not in INTERNAL:
            yield from call_lines(path, getattr(result, name)) if inspect.ismethod(getattr(result, name)) else [path]


def options_of(command):
    function = getattr(import_module(f"ctmn_phylo.cli.{command}"), command)
    app = App(default_command=function, default_parameter=Parameter(negative=()))
    return [argument for argument in app.assemble_argument_collection(parse_docstring=True) if not argument.children]


def choices_in(hint):
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    return [choice for part in get_args(hint) for choice in choices_in(part)]


def command_lines():
    for command in COMMANDS:
        for option in options_of(command):
            for name in option.names:
                yield f"ctmn-phylo {command} {name}" + " (required)" * bool(option.required)
            yield from (f"ctmn-phylo {command} {option.name} {choice}" for choice in choices_in(option.hint))


def output_lines(folder):
    for path in sorted(folder.rglob("[!.]*.*")):
        is_table = path.suffix in (".csv", ".tsv")
        columns = re.split("[,\t]", path.read_text().partition("\n")[0]) if is_table else []
        yield f"output {path.relative_to(folder)}"
        yield from (f"output {path.relative_to(folder)} column {k}: {name}" for k, name in enumerate(columns, 1))


def test_the_surface_is_as_recorded(made):
    folder, results = made
    attributes = [line for result in results for line in attribute_lines(result)]
    lines = [*name_lines(), *attributes, *command_lines(), *output_lines(folder)]
    if os.environ.get("CTMN_PHYLO_RECORD"):
        RECORD.write_text("\n".join(lines) + "\n", encoding="utf-8")
    recorded = RECORD.read_text(encoding="utf-8").splitlines()
    assert sorted(set(recorded) - set(lines)) == [], "Users rely on these."
    assert sorted(set(lines) - set(recorded)) == [], "These are new. If they are to stay for good, record them."


def test_every_public_type_has_a_short_repr(made):
    results = {type(result): result for result in made[1]}
    types = {item for module in MODULES for name in module.__all__ if inspect.isclass(item := getattr(module, name))}
    assert types - set(results) == {ctmn_phylo.InputError}
    del results[ctmn_phylo.Demo]  # It shows the table that the command prints.
    for kind, result in results.items():
        text = repr(result).replace(str(made[0]), "")
        assert text.startswith(kind.__name__ + "(") and len(text) < 120 and "\n" not in text


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_has_the_options_and_defaults_of_its_function(command):
    function = getattr(ctmn_phylo, {"contacts": "predict_contacts"}.get(command, command))
    parameters = dict(inspect.signature(function).parameters)
    if parameters.pop("fit_options", None):
        shared = inspect.signature(ctmn_phylo.fit).parameters
        own_to_a_family = ("alignment", "tree", "structure", "chain", "contacts")
        parameters = {name: shared[name] for name in shared if name not in own_to_a_family} | parameters
    options = {option.field_info.name: option for option in options_of(command)}
    assert set(options) == set(parameters) - {"progress"}
    for name, option in options.items():
        default, stated = parameters[name].default, re.search(r"Default: ([\d.]*\d)\.$", option.parameter.help or "")
        if not option.required and option.field_info.default is not None:
            assert option.field_info.default == default, name
        elif stated and default is not None:
            assert float(stated[1]) == default, name


def test_type_checkers_see_the_names_that_python_does():
    source = ast.parse(Path(ctmn_phylo.__file__).read_text())
    (branch,) = (node for node in source.body if isinstance(node, ast.If))
    imports = {alias.asname: node.module for node in branch.body for alias in node.names}
    assert set(imports) == set(dir(ctmn_phylo)) - {"__version__"}
    for name, module in imports.items():
        assert getattr(import_module(module), name) is getattr(ctmn_phylo, name)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, ctmn_phylo; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_the_manual_lists_every_name(module):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in module.__all__ if not re.search(rf"`{name}\b", page)] == []
