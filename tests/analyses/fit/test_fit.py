"""Fits against exact solutions, linear regression, and data made from known values."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from typed_models import typed_study

import ecosim_core as eco
from ecosim_core.analyses.fit.figures import estimates_table, fit_figure, residual_figure
from ecosim_core.analyses.fit.uncertainty import bootstrap
from ecosim_core.model.observations import Observations
from ecosim_core.plotting.figure import Points

LOGISTIC = "x' = r*x*(1 - x/K)"
HUTCHINSON = "x' = r*x*(1 - x(t - tau)/K)"
PREDATION = "x' = x*(a - b*y); y' = y*(d*x - c)"
T = np.linspace(0, 30, 20)


def model(equations, initial=None, **parameters):
    return typed_study(equations, parameters=parameters, initial=initial)


def noisy(values, size=0.05, seed=0):
    return values * np.exp(size * np.random.default_rng(seed).standard_normal(len(values)))


def logistic(t=T, r=0.3, capacity=100, start=2):
    return capacity / (1 + (capacity / start - 1) * np.exp(-r * t))


def counts(study, t, size=0.05, seed=0, states=None):
    run = eco.simulate(study, times=t).states
    chosen = enumerate(states or run)
    return {"t": t, **{name: noisy(run[name], size, [seed, k]) for k, name in chosen}}


def said(fit, words):
    return [warning for warning in fit.warnings if words in warning]


@pytest.fixture(scope="module")
def line():
    """x' = a is a straight line, for which everything is known exactly."""
    t = np.repeat(np.arange(10.0), 2)
    x = 20 + 3 * t + np.random.default_rng(3).standard_normal(20)
    return t, x, eco.fit(model("x' = a", a=1), {"t": 1990 + t, "x": x})


def test_a_straight_line_with_repeated_times_gives_linear_regression(line):
    t, x, fit = line
    exact, quantile = stats.linregress(t, x), stats.t.ppf(0.975, 18)
    pairs = ("a", exact.slope, exact.stderr), ("x(0)", exact.intercept, exact.intercept_stderr)
    for name, value, error in pairs:
        assert fit.estimates[name] == pytest.approx(value, rel=1e-7)
        reach = np.subtract(fit.intervals[name], value)
        assert reach == pytest.approx([-quantile * error, quantile * error], rel=2e-3)
    residuals = x - exact.intercept - exact.slope * t
    assert fit.sse == pytest.approx(residuals @ residuals)
    assert fit.aic == pytest.approx(6 - 2 * stats.norm.logpdf(residuals, 0, residuals.std()).sum())
    assert fit.warnings == ()


def test_the_band_of_a_straight_line_is_that_of_regression(line):
    t, _, fit = line
    band = bootstrap(fit, 800)  # the width then errs by about 3.5%
    error = np.sqrt(fit.sse / 18 * (1 / 20 + (band.t - t.mean()) ** 2 / (20 * t.var())))
    assert band.high["x"] - band.low["x"] == pytest.approx(2 * 1.96 * error, rel=0.15)
    assert fit_figure(fit, band).data.columns == ("t", "x", "x 95% from", "x 95% to")


def test_figures_are_drawn_against_the_times_of_the_data(line):
    t, x, fit = line
    curve, points = fit_figure(fit).layers
    assert (curve.x[0], curve.x[-1]) == (1990, 1999)
    assert points.y == pytest.approx(x)
    (shown,) = [one for one in residual_figure(fit).layers if isinstance(one, Points)]
    assert shown.y == pytest.approx(x - np.polyval(np.polyfit(t, x, 1), t), abs=1e-5)


def test_the_aic_of_log_residuals_is_that_of_lognormal_counts():
    x = noisy(logistic())
    fit = eco.fit(model(LOGISTIC, r=1, K=30), {"t": T, "x": x}, log=True)
    curve, spread = logistic(T, *fit.estimates.values()), math.sqrt(fit.sse / 20)
    assert fit.aic == pytest.approx(8 - 2 * stats.lognorm.logpdf(x, spread, scale=curve).sum())


def test_a_delay_and_rates_are_recovered_from_many_cycles_and_a_poor_guess():
    data = counts(model(HUTCHINSON, {"x": 20}, r=0.9, K=100, tau=2), np.arange(81.0), 0.1)
    fit = eco.fit(model(HUTCHINSON, r=0.3, K=20, tau=0.5), data, log=True)
    assert fit.estimates == pytest.approx({"r": 0.9, "K": 100, "tau": 2, "x(0)": 20}, rel=0.05)
    assert fit.study.values["tau"] == fit.estimates["tau"]


def test_intervals_of_a_delayed_model_cover_the_truth_about_as_often_as_they_say():
    truth = {"r": 0.7, "K": 100, "tau": 2}
    study = model(HUTCHINSON, {"x": 20}, **truth)
    covered = []
    for seed in range(60):
        data = counts(study, np.arange(20.0), 0.1, seed)
        intervals = eco.fit(study, data, list(truth), log=True, starts=1).intervals
        covered += [low < truth[name] < high for name, (low, high) in intervals.items()]
    assert 0.9 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize(("r", "capacity"), [(0.3, 1e7), (300, 1e-9), (3e-7, 100)])
def test_guesses_that_are_orders_of_magnitude_out_are_no_cage(r, capacity):
    x = noisy(logistic(), 0.02) * capacity / 100
    usual = eco.fit(model(LOGISTIC, r=1, K=100), {"t": T, "x": noisy(logistic(), 0.02)})
    fit = eco.fit(model(LOGISTIC, r=1, K=100), {"t": T * 0.3 / r, "x": x}, starts=4)
    for name, factor in (("r", r / 0.3), ("K", capacity / 100)):
        assert np.divide(fit.intervals[name], factor) == pytest.approx(usual.intervals[name], 1e-3)


def test_an_unobserved_state_and_missing_counts_do_no_harm():
    true = model(PREDATION, {"x": 30, "y": 10}, a=1.1, b=0.04, c=0.6, d=0.01)
    data = counts(true, np.arange(41.0), 0.02, states=["x"])
    data["x"][[0, 7, 8, 40]] = np.nan
    fit = eco.fit(true.with_values(a=0.5, c=1.5), data, ["a", "c", "d", "y(0)"], log=True)
    assert fit.estimates == pytest.approx({"a": 1.1, "c": 0.6, "d": 0.01, "y(0)": 10}, rel=0.05)
    assert fit.count == 37
    assert np.flatnonzero(np.isnan(fit.residuals["x"])).tolist() == [0, 7, 8, 40]


def test_zeros_are_left_out_of_log_residuals_and_that_is_said():
    study, x = model(LOGISTIC, r=1, K=30), noisy(logistic())
    zeros, gaps = ({"t": T, "x": np.where(np.arange(20) % 9 == 3, z, x)} for z in (0, np.nan))
    fit = eco.fit(study, zeros, log=True)
    assert fit.estimates == pytest.approx(eco.fit(study, gaps, log=True).estimates)
    assert said(fit, "2 of `x` are left out")


def test_an_estimate_at_a_bound_is_said_to_be():
    data = {"t": T, "x": noisy(logistic())}
    fit = eco.fit(model(LOGISTIC, r=1, K=30), data, log=True, bounds={"K": (None, 80)})
    assert fit.estimates["K"] == fit.intervals["K"][1] == 80
    assert said(fit, "`K` is at its upper bound, 80")
    assert estimates_table(fit).rows[1][-1] == "at a bound"


@pytest.mark.parametrize("rate", ["a*b", "(a - b)"])
def test_parameters_that_cannot_be_told_apart_are_named_and_get_no_narrow_interval(rate):
    study = model(f"x' = {rate}*x*(1 - x/K)", a=2, b=1, K=30)
    fit = eco.fit(study, {"t": T, "x": noisy(logistic())}, log=True)
    assert said(fit, "`a` and `b` cannot be told apart")
    assert fit.intervals["a"] == fit.intervals["b"] == (0, math.inf)
    assert fit.intervals["K"] == pytest.approx((100, 100), rel=0.1)


def test_early_growth_sets_no_upper_limit_to_the_capacity():
    data = {"t": T / 3, "x": noisy(2 * np.exp(0.1 * T), seed=1)}
    fit = eco.fit(model(LOGISTIC, r=1, K=30), data, log=True)
    assert 40 < fit.intervals["K"][0] < fit.intervals["K"][1] == math.inf
    assert said(fit, "no upper limit to `K`")


def test_a_parameter_without_effect_keeps_its_value():
    study = model(LOGISTIC, r=1, K=30, p=7)
    fit = eco.fit(study, {"t": T, "x": noisy(logistic())}, ["r", "K", "p", "x(0)"], log=True)
    assert fit.estimates["p"] == pytest.approx(7)
    assert said(fit, "do not determine `p`")


def test_two_solutions_that_fit_alike_are_both_inside_the_intervals():
    chain = "x' = -a*x; y' = a*x - b*y"  # y is the same with a and b exchanged
    data = counts(model(chain, {"x": 10}, a=1, b=0.2), T / 2, states=["y"])
    fit = eco.fit(model(chain, {"x": 10}, a=0.5, b=0.6), data, "a,b,x(0)", log=True, starts=12)
    assert fit.intervals["a"][0] < 0.21 < 0.95 < fit.intervals["a"][1]
    assert said(fit, "fit about as well")


def test_a_start_that_blows_up_is_only_a_bad_trial():
    data = {"t": T / 3, "x": 1 / (1 - 0.03 * T)}
    assert eco.fit(model("x' = a*x^2", a=5), data, ["a"]).estimates == pytest.approx({"a": 0.09})


def test_a_trial_that_crawls_gives_no_residuals():
    study = model("x' = a*y; y' = -a*x", a=1)
    problem = eco.fit(study, {"t": T, "x": np.cos(T) + np.sin(T)}, ["a"], starts=1).problem
    residuals, steps = replace(problem, most_steps=5000).residuals_at(np.array([20.0]), 1e-7)
    assert steps == 5000
    assert np.isnan(residuals[1:]).all()


def test_when_every_trial_blows_up_the_fit_fails_and_says_why():
    with pytest.raises(eco.ComputationError, match="`x` reached infinity"):
        eco.fit(model("x' = x^2 + a", a=1), {"t": T, "x": logistic()}, ["a"], starts=3)


@pytest.mark.parametrize(("gap", "warned"), [(2.5, False), (4.0, True)])
def test_a_fit_with_under_two_counts_a_period_is_pointed_out(gap, warned):
    study, t = model("x' = a*(y - 2); y' = -a*(x - 2)", {"x": 3, "y": 2}, a=1), gap * np.arange(12)
    fit = eco.fit(study, {"t": t, "x": noisy(2 + np.cos(t))}, ["a"], starts=1)
    assert bool(said(fit, "faster than it was counted")) == warned


def test_a_held_initial_value_far_from_the_counts_and_streaks_are_pointed_out():
    study = model(LOGISTIC, {"x": 20}, r=1, K=30)
    fit = eco.fit(study, {"t": T, "x": noisy(logistic())}, "r,K", log=True, starts=2)
    assert said(fit, "`x(0)` is held at 20")
    assert said(fit, "run in streaks")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": {"t": [0, 1, 2], "x": [1, 2, 3]}, "free": "r,K,x(0)"}, "have 3 for 3"),
        ({"data": {"t": [5] * 9, "x": [1] * 9}}, "at the first time"),
        ({"data": {"t": T, "z": T}}, "Match a column"),
        ({"data": None}, "holds no data"),
        ({"free": []}, "at least one"),
        ({"free": ["Kk"]}, "did you mean `K`"),
        ({"free": ["x"]}, r"write `x\(0\)`"),
        ({"free": ["r", "r"]}, "twice"),
        ({"free": ["r"], "bounds": {"K": (1, 2)}}, "not among"),
        ({"bounds": {"K": (2, 1)}}, "below its upper"),
        ({"bounds": {"K": 3}}, "pair of numbers"),
        ({"bounds": {"x(0)": (-1, 1)}}, "cannot be negative"),
        ({"starts": 0}, "starts"),
        ({"bootstrap": 5}, "refits"),
    ],
)
def test_bad_input_is_refused_by_name(options, message):
    with pytest.raises(eco.InputError, match=message):
        eco.fit(model(LOGISTIC, r=1, K=30), **{"data": {"t": T, "x": logistic()}, **options})


def test_progress_only_rises_partial_fits_only_improve_and_the_result_repeats():
    study, data = model(LOGISTIC, r=5, K=3), Observations(T, {"x": noisy(logistic())})
    fractions, shown = [], []
    fit = eco.fit(study, data, progress=fractions.append, partial=shown.append)
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    assert [one.sse for one in shown] == sorted((one.sse for one in shown), reverse=True)
    assert estimates_table(shown[-1]).rows[0][2:4] == (None, None)
    assert eco.fit(study, data).intervals == fit.intervals


@pytest.mark.parametrize("when", [0.0, 0.25, 0.9])
def test_it_can_be_cancelled_in_the_search_the_intervals_and_the_bootstrap(when):
    def progress(fraction):
        assert fraction < 1
        if fraction >= when:
            raise eco.Cancelled

    data = {"t": T, "x": noisy(logistic())}
    with pytest.raises(eco.Cancelled):
        eco.fit(model(LOGISTIC, r=1, K=30), data, bootstrap=40, progress=progress)
