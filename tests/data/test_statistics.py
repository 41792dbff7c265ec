"""Robust fits, likelihoods, intervals, profiles and bands: against SciPy, closed forms and simulation."""

import numpy as np
import pytest
from data_support import read, refusal, report
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import npasa_cli
from npasa_cli.analysis import covariance
from npasa_cli.analysis.student import half_width
from npasa_cli.formats.spec import parse_spec
from npasa_cli.report.solution_plot import draw_solution

pytestmark = pytest.mark.usefixtures("fresh_folder")

T = np.linspace(0, 4, 40)
CURVE = 5 * np.exp(-0.6 * T)
START = "variables: {a: {start: 4}, k: {start: 0.5}}\n"
DECAY = START + "fit: {for: 't, v in zip(ts, ys)', predict: a * exp(-k * t), observed: v"


def model(text, **data):
    lists = ", ".join(f"{name}: {np.asarray(values, float).tolist()}" for name, values in data.items())
    return parse_spec(f"parameters: {{{lists}}}\n{text}").problem


def with_outliers(rng):
    return CURVE + rng.normal(0, 0.1, 40) * np.where(rng.random(40) < 0.1, 20, 1)


@pytest.mark.parametrize("loss", ["linear", "huber", "soft_l1", "cauchy", "arctan"])
def test_a_robust_fit_is_scipys(loss):
    y = with_outliers(np.random.default_rng(1))
    result = npasa_cli.solve(model(f"{DECAY}, loss: {loss}, loss_scale: 0.2}}", ts=T, ys=y))
    tight = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}
    wanted = optimize.least_squares(lambda p: p[0] * np.exp(-p[1] * T) - y, [4, 0.5], loss=loss, f_scale=0.2, **tight)
    assert [*result.x, result.objective] == pytest.approx([*wanted.x, 2 * wanted.cost])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(0.01, 0.999999), st.integers(1, 12) | st.integers(1, 3000) | st.just(np.inf))
def test_students_t_is_scipys(confidence, freedom):
    assert half_width(confidence, freedom) == pytest.approx(stats.t.isf((1 - confidence) / 2, freedom), rel=1e-8)


SIMULATED = {
    "squares": (f"{DECAY}, if: t < 0.55}}", lambda rng: CURVE + rng.normal(0, 0.1, 40)),
    "huber": (f"{DECAY}, loss: huber, loss_scale: 0.15}}", with_outliers),
    "cauchy": (f"{DECAY}, loss: cauchy, loss_scale: 0.2}}", with_outliers),
    "relative sigma": (f"{DECAY}, sigma: predict}}", lambda rng: CURVE * rng.normal(1, 0.2, 40)),
    "counts": (
        START + "likelihood: {for: 't, v in zip(ts, ys)', log: v * (log(a) - k * t) - a * exp(-k * t)}",
        lambda rng: rng.poisson(CURVE),
    ),
}


def coverage(kind, trials):
    (text, draw), rng = SIMULATED[kind], np.random.default_rng(0)
    ends = np.array([npasa_cli.solve(model(text, ts=T, ys=draw(rng))).fit.intervals for _ in range(trials)])
    return np.mean((ends[..., 0] <= [5, 0.6]) & (ends[..., 1] >= [5, 0.6]), axis=0)


@pytest.mark.parametrize("kind", SIMULATED)
def test_95_per_cent_intervals_cover(kind):
    """docs/fits.md has the figures of a longer run."""
    assert 0.9 <= coverage(kind, 60).mean() < 1


def test_a_likelihood_has_the_errors_of_its_information_and_the_profile_of_its_ratio():
    y = np.random.default_rng(2).normal(3e4, 2e3, 25)
    variables = "variables: {mu: {start: 2e4}, sd: {start: 1e3, lower: 0}}\ndefinitions: {variance: sd^2}"
    problem = model(f"{variables}\nlikelihood: {{for: v in ys, log: -log(sd) - (v - mu)^2 / (2 * sd^2)}}", ys=y)
    result = npasa_cli.solve(problem, profile="mu", confidence=0.9)
    fit, z = result.fit, stats.norm.ppf(0.95)
    assert result.x == pytest.approx([y.mean(), y.std()])
    assert fit.standard_errors == pytest.approx(y.std() / np.sqrt([25, 50]))
    assert fit.definition_errors == pytest.approx([2 * y.var() / np.sqrt(50)])
    assert fit.intervals[0] == pytest.approx(y.mean() + np.array([-z, z]) * y.std() / 5)
    assert fit.profiles["mu"] == pytest.approx(y.mean() + np.array([-1, 1]) * y.std() * np.sqrt(np.expm1(z * z / 25)))


def test_a_likelihoods_errors_follow_a_constraint():
    counts = np.array([10, 30, 60])
    text = "variables: {p: {size: 3, lower: 0, start: 0.3}}\nconstraints: [sum(p) == 1]\n"
    fit = npasa_cli.solve(model(f"{text}likelihood: {{for: i in range(3), log: 'n[i] * log(p[i])'}}", n=counts)).fit
    assert fit.standard_errors == pytest.approx(np.sqrt(counts / 100 * (1 - counts / 100) / 100))


def test_a_likelihood_on_a_kink_has_a_profile_and_no_errors():
    problem = model("variables: [m]\nlikelihood: {for: v in ys, log: -abs(v - m)}", ys=[-9, 0, 9])
    fit = npasa_cli.solve(problem, profile="m").fit
    assert np.isnan(fit.standard_errors).all() and "kink" in fit.notes[0]
    assert fit.profiles["m"] == pytest.approx(np.array([-1, 1]) * stats.chi2.ppf(0.95, 1) / 2)


@pytest.mark.parametrize("is_absolute", [False, True])
def test_a_sigma_that_follows_the_prediction_maximises_the_normal_likelihood(is_absolute):
    y = CURVE * np.random.default_rng(3).normal(1, 0.2, 40)
    keys = "sigma: share * predict, absolute_sigma: true" if is_absolute else "sigma: 7 * predict"
    text = DECAY.replace("{a:", "{share: {start: 1, lower: 0}, a:") if is_absolute else DECAY
    result = npasa_cli.solve(model(f"{text}, {keys}}}", ts=T, ys=y))

    def cost(p):
        return -stats.norm.logpdf(y, mean := p[1] * np.exp(-p[2] * T), p[0] * mean).sum()

    wanted = optimize.minimize(cost, [0.2, 5, 0.6], method="Nelder-Mead", tol=1e-10).x
    assert result.x == pytest.approx(wanted[-len(result.x) :], rel=1e-6)
    steps = 1e-4 * np.diag(wanted)
    hessian = [
        [sum(i * j * cost(wanted + i * u + j * v) for i in (-1, 1) for j in (-1, 1)) for u in steps] for v in steps
    ]
    errors = 2 * steps.diagonal() * np.sqrt(np.linalg.inv(hessian).diagonal() * (1 if is_absolute else 40 / 38))
    assert result.fit.standard_errors == pytest.approx(errors[-len(result.x) :], rel=1e-4)


def test_a_lines_profiles_are_its_intervals_and_scipys(command):
    y = 1 + 2 * T + np.random.default_rng(4).normal(size=40)
    head = f"parameters: {{ts: {T.tolist()}, ys: {y.tolist()}}}\nvariables: {{b: {{size: 2}}}}\n"
    read(head + "fit: {for: 't, v in zip(ts, ys)', predict: 'b[0] + b[1] * t', observed: v, confidence: 0.8}")
    fit, line = report(command, "model.yaml", "--profile", "b")["fit"], stats.linregress(T, y)
    assert fit["intervals"][1] == pytest.approx(stats.t.interval(0.8, 38, line.slope, line.stderr))
    assert np.array(list(fit["profiles"].values())) == pytest.approx(np.array(fit["intervals"]))
    assert "99% from" in command("solve", "model.yaml", "--confidence", 0.99).out
    assert "has no variable 'c' to profile" in command("solve", "model.yaml", "--profile", "c").err


def test_a_profile_that_never_rises_enough_ends_at_the_bound_or_nowhere():
    text = "variables: {k: {lower: 0, start: 1}}\nfit: {for: v in ys, predict: k / (1 + k), observed: v}"
    fit = npasa_cli.solve(model(text, ys=[0.1, 0.9, 0.4]), profile=["k"]).fit
    assert fit.profiles == {"k": (0, np.inf)}
    assert "the data set no upper limit on k" in fit.notes


@pytest.mark.parametrize("directions", [200, 0], ids=["few free", "many free"])
@pytest.mark.parametrize("kind", ["fit", "likelihood"])
def test_errors_from_the_sparse_factors_are_the_dense_ones(directions, kind, monkeypatch):
    y = 8e3 * 0.98 ** np.arange(0, 60, 4) + np.random.default_rng(5).normal(0, 50, 15)
    parts = {"fit": "predict: 'x[4 * i] + u * v', observed: 'ys[i]'", "likelihood": "log: '-(x[4 * i] - ys[i])^2'"}
    problem = model(
        "variables: {x: {size: 60, start: 5e3}, loss: {start: 0.01}, u: {start: 1}, v: {start: 1}, w: {upper: 0}}\n"
        f"definitions: {{left: 'x[59] / x[0]', uv: u * v, double: 2 * u}}\n"
        f"{kind}: {{for: i in range(15), {parts[kind]}}}\n"
        "constraints: [w >= 0, {for: k in range(59), rule: 'x[k + 1] == (1 - loss) * x[k] + w'}]",
        ys=y,
    )
    dense = npasa_cli.solve(problem).fit
    monkeypatch.setattr(covariance, "FEW_VARIABLES", 0)
    monkeypatch.setattr(covariance, "FEW_DIRECTIONS", directions)
    sparse = npasa_cli.solve(problem).fit
    assert np.isfinite(dense.standard_errors[:61]).all() and np.isnan(dense.standard_errors[61:]).all()
    assert sparse.degrees_of_freedom == dense.degrees_of_freedom
    for name in ("standard_errors", "definition_errors"):
        assert getattr(sparse, name) == pytest.approx(getattr(dense, name), rel=1e-4, nan_ok=True)
    assert sparse.correlations[0, 60] == pytest.approx(dense.correlations[0, 60], rel=1e-4)


def test_thousands_of_free_variables_have_errors_and_a_report_of_their_size():
    text = "variables: {m: {size: 1500}, shift: }\n"
    text += "fit: {for: 'i in range(1500), s in [0, 1]', predict: 'm[i] + s * shift',"
    result = npasa_cli.solve(model(f"{text} observed: 'sin(i * (1 + s))', sigma: 1, absolute_sigma: true}}"))
    assert result.fit.standard_errors == pytest.approx(np.sqrt([0.5 + 0.5 / 1500] * 1500 + [2 / 1500]))
    assert result.fit.correlations is None


@pytest.mark.parametrize("group", ["group: r.batch, predict: 'r.dose * a * r.t'", "predict: 'dose[r.batch] * a * r.t'"])
def test_each_group_has_its_curve_and_its_band(group):
    rows = [
        f"{name},{dose},{t},{dose * t + (-1) ** t / 10}" for t in range(1, 5) for name, dose in (("A", 1), ("B", 3))
    ]
    head = "tables: {runs: r.csv}\nparameters: {dose: {A: 1, B: 3}}\nvariables: [a]\n"
    problem = read(
        f"{head}fit: {{for: r in runs, observed: r.y, {group}}}", {"r.csv": "batch,dose,t,y\n" + "\n".join(rows)}
    )
    result = npasa_cli.solve(problem)
    figure = draw_solution(problem, result)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["A", "B", "95% confidence band"]
    for dose, line, band in zip((1, 3), figure.axes[0].lines[2:], figure.axes[0].collections, strict=True):
        assert line.get_ydata() == pytest.approx(result["a"] * dose * np.array(line.get_xdata()))
        assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(4 * dose * result.fit.intervals[0, 1])


@pytest.mark.parametrize(
    ("section", "told"),
    [
        ("fit: {predict: a, observed: 1, loss: hubber}", "2:38: unknown loss 'hubber'. Did you mean 'huber'?"),
        ("fit: {predict: a, observed: 1, loss_scale: 2}", "needs a 'loss'"),
        ("fit: {predict: a, observed: 1, loss: huber, loss_scale: 0}", "cannot be 0"),
        ("fit: {predict: a, observed: 1, loss: huber, loss_scale: a}", "may only use parameters"),
        ("fit: {predict: a, observed: 1, loss: huber, sigma: predict}", "a robust loss needs sigmas that do not"),
        ("fit: {predict: a, observed: 1, confidence: 95}", "between 0 and 1"),
        ("fit: {predict: a, observed: 1, group: 1}", "has no 'for'"),
        ("fit: {for: i in range(2), predict: a, observed: 1, group: a}", "may only use parameters"),
        ("fit: {predict: predict, observed: 1}", "unknown name 'predict'"),
        ("likelihood: {for: i in range(2)}", "needs 'log'"),
        ("likelihood: {for: i in range(0), log: a}", "no observations"),
        ("likelihood: {for: i in range(2), log: a * log(i)}", "log(0) is undefined (at i = 0)"),
        ("likelihood: {log: a}\nminimize: a", "one objective"),
    ],
)
def test_misuse_is_told(section, told):
    assert told in refusal(f"variables: [a]\n{section}")
