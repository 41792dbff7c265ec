"""Reading `key=value` settings."""

import pytest

from npasa_cli.clients.keywords import Keywords
from npasa_cli.exceptions import InputError
from npasa_cli.options.checks import make_options


@pytest.mark.parametrize(
    ("arguments", "settings"),
    [
        (["tol=1e-6", "MAX_ITER", "5", "theta", "=", "0.3"], {"tol": "1e-6", "max_iter": "5", "theta": "0.3"}),
        (["tol = 1e-6 max_iter 5", "tol=1e-4"], {"tol": "1e-4", "max_iter": "5"}),
        (["output_file=my run=2.log", "maxit=5"], {"log": "my run=2.log", "max_iter": "5"}),
        (["log", "my run.log"], {"log": "my run.log"}),
        (['log="a ""b"".log"', "sol='it''s.sol'"], {"log": 'a "b".log', "sol": "it's.sol"}),
        (["log=it's.log", 'subsolver="interior"'], {"log": "it's.log", "subsolver": "interior"}),
        (["relax_integers", "quiet", "no"], {"relax_integers": "yes", "quiet": "no"}),
    ],
)
def test_forms_of_keywords(arguments, settings):
    keywords = Keywords()
    keywords.read_arguments(arguments)
    assert keywords.settings == settings


@pytest.mark.parametrize(
    ("text", "words"), [("tol", "tol has no value"), ('log="a b', "not closed"), ("wantsol=16", "at most 15")]
)
def test_malformed_keywords(text, words):
    with pytest.raises(InputError, match=words):
        Keywords().read(text)


def test_an_option_file(tmp_path):
    path = tmp_path / "my options.opt"
    path.write_text('# limits\nmax_iter 7  # few\n\ntol = 1e-3\nlog my run.log\nsol "a#1.sol"\nmu_strategy adaptive\n')
    keywords = Keywords()
    keywords.read_arguments([f'option_file_name="{path}"', "tol=1e-4"])
    expected = {"max_iter": "7", "tol": "1e-4", "log": "my run.log", "sol": "a#1.sol", "mu_strategy": "adaptive"}
    assert keywords.settings == expected
    path.write_text("tol 1e-3\nmax_itr 5\n")
    with pytest.raises(InputError, match=r"options\.opt, line 2: unknown option 'max_itr'"):
        keywords.read_arguments([f"option_file_name={path}"])


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("max_wall_time=5 max_cpu_time=9", 5),
        ("max_wall_time=9 max_cpu_time=5 max_cpu_time=7", 7),
        ("time_limit=1 max_cpu_time=5 time_limit=9", 9),
    ],
)
def test_of_ipopts_two_time_limits_the_smaller_holds(text, seconds):
    keywords = Keywords()
    keywords.read(text)
    assert make_options(keywords.settings).time_limit == seconds
