"""What commit 08e60df read and wrote still opens. Its `npasa solve` made the results, `ring` with `--max-iter 2`."""

import json
import shutil
from pathlib import Path

import pytest

FILES = Path(__file__).parent / "files_08e60df"


@pytest.fixture(autouse=True)
def copy_of_the_files(tmp_path):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)


def assert_kept(old, new):
    assert type(new) is type(old)
    for key in old if isinstance(old, dict) else ():
        assert_kept(old[key], new[key])


@pytest.mark.parametrize("name", ["cooling", "valve"])
def test_tables_fits_and_pairs_keep_their_meaning_and_the_report_its_keys(name, command):
    ran = command("solve", f"models/{name}.yaml", "--json", "-", "--quiet")
    old, new = json.loads(Path(f"results/{name}.json").read_text()), json.loads(ran.out)
    assert (ran.status, ran.err) == (0, "")
    assert_kept(old, new)
    assert new["variables"] == {key: pytest.approx(values, abs=1e-6) for key, values in old["variables"].items()}
    assert command("check", f"models/{name}.yaml", f"results/{name}.sol").status == 0


def test_a_run_goes_on_from_where_it_stopped(command):
    def after_one_step(start):
        flags = "--warm-start", start, "--max-iter", "1", "--sol", "next.sol"
        command("solve", "models/ring.yaml", *flags)
        return Path("next.sol").read_text()

    Path("answer_only.sol").write_text(
        Path("results/ring.sol").read_text().replace("npasa_stopped_at", "other_suffix_abc")
    )
    assert after_one_step("results/ring.sol") != after_one_step("answer_only.sol")
    ran = command("solve", "models/ring.yaml", "--warm-start", "results/ring.sol", "--json", "-", "--quiet")
    assert json.loads(ran.out)["objective"] == pytest.approx(-5)
