import json
import re
import signal
import threading

import numpy as np
import pytest
from systems import BRIEF, DIRECT, LINEAR, STARTS, TIMES, assert_same_model, command, distance, drive, simulate

import gasnitrom

#: A fit that goes on until it is stopped.
ENDLESS = {"rank": 3, "start": "pod", "horizons": [20, 121] * 200, "iterations": 10_000, "penalty": 1e-9}


def noisy(runs):
    return runs + 1e-3 * np.random.default_rng(0).standard_normal(np.shape(runs))


def test_a_fit_finds_the_system_and_says_so(model):
    unseen = np.array([0.5, 0.5, -0.2])
    assert distance(model.forecast(unseen, TIMES), simulate(unseen)) < 1e-5
    assert distance(model.decoder @ model.A @ model.encoder, LINEAR) < 1e-4
    assert model.verdict == model.report.verdict == "good"
    assert model.report.held_out.error < 1e-3
    assert "verdict         good" in str(model.report)
    assert model.certificate.bounds.decay_rate > 0
    growth = np.linalg.eigvalsh(model.lyapunov @ model.A + model.A.T @ model.lyapunov)
    assert model.certificate.largest_growth_eigenvalue == pytest.approx(growth[-1])


def test_keywords_do_what_the_flags_do(runs, tmp_path):
    np.savez(tmp_path / "run.npz", t=TIMES, x=runs[0])
    flags = "--rank 3 --from 0.5 --trapping --weights 1,2,3 --horizons 10,60 --iterations 30 --penalty 1e-6 --json"
    printed = json.loads(command("fit", tmp_path / "run.npz", "-o", tmp_path / "model.npz", *flags.split()))
    keywords = {"trapping": True, "weights": np.array([1, 2, 3]), "horizons": (10, 60), "iterations": 30}
    with pytest.warns(gasnitrom.Notice, match="left out by `from_`"):
        model = gasnitrom.fit(runs[0], t=TIMES, rank=np.int64(3), from_=0.5, penalty=1e-6, energy=None, **keywords)
    assert_same_model(model, gasnitrom.load(tmp_path / "model.npz"))
    assert model.report.keys() == printed["report"].keys()


def test_every_flag_of_the_command_is_a_documented_keyword():
    flags = set(re.findall(r"^ +(?:-\w, )?--([a-z-]+)", command("fit", "--help"), re.MULTILINE))
    documented = {name.rstrip("_").replace("_", "-") for name in re.findall(r"^ +(\w+): ", gasnitrom.fit.__doc__, re.M)}
    assert flags - documented == {"output", "force", "json", "help"}


@pytest.mark.parametrize(
    ("options", "kind", "phrase"),
    [
        ({"rnak": 3}, TypeError, "Did you mean `rank`"),
        ({"trapping": "yes"}, TypeError, "True or False"),
        ({"rank": 2.5}, gasnitrom.SettingsError, "'2.5' for `rank`"),
        ({"rank": 500}, gasnitrom.SettingsError, "rank is 500"),
        ({"rank": 2, "energy": 0.9}, gasnitrom.SettingsError, "`rank` cannot be used with `energy`"),
        ({"method": "magic"}, gasnitrom.SettingsError, "gasopinf"),
        ({"time_budget": -1}, gasnitrom.SettingsError, "time_budget is -1"),
        ({"resume": True}, gasnitrom.SettingsError, "checkpoint"),
        ({"equilibrium": [1, 2]}, gasnitrom.DataError, "^equilibrium: it is 2 × 1"),
        ({"start": "absent.npz"}, OSError, "absent.npz"),
    ],
)
def test_bad_options_are_explained(runs, options, kind, phrase):
    with pytest.raises(kind, match=phrase):
        gasnitrom.fit(runs, t=TIMES, **options)


def test_a_poor_fit_warns_in_keywords(runs):
    with pytest.warns(gasnitrom.Notice, match="the fit is poor.*try method='gasnitrom'"):
        model = gasnitrom.fit(runs, t=TIMES, equilibrium=0, **DIRECT | {"rank": 1})
    assert model.verdict == "poor"
    assert model.certificate is None


def test_an_input_function_is_trained_on_between_the_samples(forced_run, forced_model):
    model = gasnitrom.fit(forced_run, t=TIMES, inputs=drive, rank=3)
    sampled = forced_model.evaluate(forced_run, TIMES, drive(TIMES)).error
    assert model.evaluate(forced_run, TIMES, drive).error < 0.1 * sampled


def test_an_exception_of_an_input_function_comes_through(forced_run):
    with pytest.raises(ZeroDivisionError):
        gasnitrom.fit(forced_run, t=TIMES, inputs=lambda t: 1 / (t < 5), **ENDLESS)


@pytest.fixture
def _hears_ctrl_c():
    """A shell starts a background job with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_hears_ctrl_c")
def test_other_threads_run_during_a_fit_and_ctrl_c_keeps_its_best_model(runs, tmp_path):
    training, checkpoint = threading.Event(), tmp_path / "fit.checkpoint.npz"

    def watch(progress):
        if progress.phase == "training" and progress.cost is not None:
            training.set()

    def interrupt():
        training.wait(300)
        signal.raise_signal(signal.SIGINT)

    thread = threading.Thread(target=interrupt)
    thread.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        gasnitrom.fit(noisy(runs), t=TIMES, progress=watch, checkpoint=checkpoint, **ENDLESS)
    thread.join()
    best = caught.value.model
    assert best.report.stop == "interrupted"
    assert best.certificate.holds
    assert distance(best.forecast(STARTS[0], TIMES), runs[0]) < 0.05
    assert checkpoint.exists()


def test_an_exception_of_the_watcher_ends_the_fit(runs):
    with pytest.raises(ZeroDivisionError):
        gasnitrom.fit(noisy(runs), t=TIMES, progress=lambda _: 1 / 0, **ENDLESS)


def test_progress_is_shown_only_if_wanted(runs, capfd):
    gasnitrom.fit(runs, t=TIMES, rank=3, **BRIEF)
    assert capfd.readouterr() == ("", "")
    gasnitrom.fit(noisy(runs), t=TIMES, progress=True, time_budget=2, **ENDLESS)
    shown = capfd.readouterr().err
    assert re.search(r"\r\[[#-]{20}\] fit: \w+", shown)
    assert shown.endswith(" \r")


def test_the_gradient_check_passes_and_lists_its_blocks(forced_run):
    check = gasnitrom.check_gradient(forced_run, t=TIMES, inputs=drive, rank=2)
    assert check.passed
    assert len(check.blocks) == len(gasnitrom.check_gradient(forced_run, t=TIMES, rank=2).blocks) + 1
