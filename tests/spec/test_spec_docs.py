"""The examples and figures of docs/spec.md are true, and the schema agrees with the reader."""

import json
import re
from importlib.resources import files

import jsonschema
import pytest
import yaml
from spec_support import ROOT, refusal

import npasa_cli
from npasa_cli.formats.spec import limits, parse_spec
from npasa_cli.formats.spec.compiler import SPEC_KEYS
from npasa_cli.formats.spec.expressions.functions import FUNCTIONS
from npasa_cli.formats.spec.sections.constraints import CONSTRAINT_KEYS
from npasa_cli.formats.spec.sections.expectations import EXPECT_KEYS
from npasa_cli.formats.spec.sections.fit import FIT_KEYS
from npasa_cli.formats.spec.sections.likelihood import LIKELIHOOD_KEYS
from npasa_cli.formats.spec.sections.outputs import OUTPUT_KEYS
from npasa_cli.formats.spec.sections.tables import TABLE_KEYS
from npasa_cli.formats.spec.sections.variables import VARIABLE_KEYS

PAGE = (ROOT / "docs" / "spec.md").read_text(encoding="utf-8")
*EXAMPLES, MISTAKEN = re.findall(r"```(?:yaml|json)\n(.*?)```", PAGE, re.DOTALL)
for page in ("data.md", "dynamics.md", "fits.md", "functions.md", "results.md"):
    EXAMPLES += re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)
SCHEMA = json.loads((files("npasa_cli.formats.spec") / "schema.json").read_text())


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_reaches_its_optimum_and_fits_the_schema(example):
    result = npasa_cli.solve(parse_spec(example, str(ROOT / "problems" / "example")).problem)
    assert result.status == "solved"
    assert result.objective == pytest.approx(float(re.search(r"optimum: ([0-9.]+)", example)[1]))
    jsonschema.validate(yaml.safe_load(example), SCHEMA)


def test_the_message_shown_is_the_one_given():
    assert f"```text\n{refusal(MISTAKEN, 'model.yaml')}\n```" in PAGE


def test_the_limits_and_functions_are_all_stated():
    for name, limit in vars(limits).items():
        if name.isupper():
            assert f" {limit:,} " in PAGE
    assert [name for name in FUNCTIONS if not re.search(rf"`{name}[`(]", PAGE) and not name.startswith("arc")] == []


def test_the_schema_has_the_readers_keys():
    jsonschema.Draft7Validator.check_schema(SCHEMA)
    assert set(SCHEMA["properties"]) == {*SPEC_KEYS, "minimise", "maximise"}
    assert set(SCHEMA["definitions"]["variable"]["properties"]) == set(VARIABLE_KEYS)
    assert set(SCHEMA["definitions"]["namedRule"]["properties"]) == set(CONSTRAINT_KEYS)
    assert set(SCHEMA["definitions"]["table"]["properties"]) == set(TABLE_KEYS)
    assert set(SCHEMA["definitions"]["fit"]["properties"]) == set(FIT_KEYS)
    assert set(SCHEMA["definitions"]["likelihood"]["properties"]) == set(LIKELIHOOD_KEYS)
    assert set(SCHEMA["definitions"]["output"]["properties"]) == set(OUTPUT_KEYS)
    assert set(SCHEMA["definitions"]["expectation"]["properties"]) == set(EXPECT_KEYS)


@pytest.mark.parametrize(
    "text",
    [
        "minimize: 1",
        "variables: {x: {lowr: 0}}",
        "variables: {x: 1}",
        "variables: {x: {size: -1}}",
        "variables: [x]\nminimize: x\nmaximize: x",
        "variables: [x]\nconstraints: {a: {for: i in range(2)}}",
        "variables: [x]\nconstraints: [{for: i in range(2)}]",
        "variables: [x]\nobjective: x",
        "variables: [x]\nfunctions: {f: 1}",
        "variables: [x]\noutputs: {../a.csv: {columns: {x: x}}}",
        "variables: [x]\nexpect: {x: {tolerance: 1}}",
    ],
)
def test_the_schema_and_the_reader_both_refuse(text):
    refusal(text)
    assert not jsonschema.Draft7Validator(SCHEMA).is_valid(yaml.safe_load(text))
